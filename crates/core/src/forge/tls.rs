//! Which certificates are trusted: the system's, and those that git is told to trust.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use ureq::tls::{Certificate, PemItem, RootCerts, TlsConfig, parse_pem};

use crate::error::{OrFail, Result, error};
use crate::sys::text::decode;

/// `ca_file` and `ca_folder` are git's settings, which its variables override.
#[allow(
    deprecated,
    reason = "ring has no post-quantum key exchange, but builds in seconds where aws-lc takes minutes"
)]
pub(super) fn config(ca_file: Option<PathBuf>, ca_folder: Option<PathBuf>) -> Result<TlsConfig> {
    let mut trusted = rustls_native_certs::load_native_certs().certs;
    if let Some(folder) = path_in("GIT_SSL_CAPATH").or(ca_folder) {
        trusted.extend(rustls_native_certs::load_certs_from_paths(None, Some(&folder)).certs);
    }
    let mut roots: Vec<_> = trusted
        .iter()
        .map(|root| Certificate::from_der(root).to_owned())
        .collect();

    if let Some(file) = path_in("GIT_SSL_CAINFO") {
        roots.extend(read_certificates(&file).map_err(|error| error.within("GIT_SSL_CAINFO"))?);
    } else if let Some(file) = ca_file {
        roots.extend(read_certificates(&file).map_err(|error| error.within("http.sslCAInfo"))?);
    }

    let provider = rustls::crypto::ring::default_provider();
    let config = TlsConfig::builder()
        .root_certs(RootCerts::Specific(Arc::new(roots)))
        .unversioned_rustls_crypto_provider(Arc::new(provider));
    Ok(config.build())
}

/// Puts rustls's reasons for refusing a certificate into words. Other causes are returned as they are.
pub(super) fn explain(cause: String) -> String {
    let explanation = if cause.contains("CaUsedAsEndEntity") {
        "its certificate is marked as a CA, as self-signed ones often are; git accepts that, \
         but git-wt needs the server to have one with CA:FALSE"
    } else if cause.contains("UnknownIssuer") {
        "its certificate has an unknown issuer; to trust the issuer, set http.sslCAInfo \
         (http.sslVerify is not read)"
    } else {
        return cause;
    };
    explanation.to_owned()
}

fn path_in(variable: &str) -> Option<PathBuf> {
    let value = std::env::var_os(variable)?;
    (!value.is_empty()).then(|| value.into())
}

fn read_certificates(file: &Path) -> Result<Vec<Certificate<'static>>> {
    let bytes = std::fs::read(file).or_cannot("read", file)?;

    let mut certificates = Vec::new();
    for item in parse_pem(&decode(&bytes)) {
        if let PemItem::Certificate(certificate) = item.or_cannot("read", file)? {
            certificates.push(certificate);
        }
    }
    if certificates.is_empty() {
        return Err(error!(
            "{} has no certificate in PEM format",
            file.display()
        ));
    }
    Ok(certificates)
}
