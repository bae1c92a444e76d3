//! Choosing the proxy that git would choose. ureq's own rules differ.

use std::net::IpAddr;

use ureq::http::Uri;
use ureq::{Proxy, ProxyProtocol};

use crate::error::{Result, error};

/// As in curl, which git uses.
const DEFAULT_PORT: u16 = 1080;

/// `configured` is the proxy in git's settings, which goes before the variables.
pub(super) fn for_url(url: &Uri, configured: Option<String>) -> Result<Option<Proxy>> {
    let variables: &[&str] = match url.scheme_str() {
        Some("https") => &["https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY"],
        _ => &["http_proxy", "all_proxy", "ALL_PROXY"],
    };
    let address = configured.or_else(|| first_set(variables));
    let Some(address) = address.filter(|address| !address.is_empty()) else {
        return Ok(None);
    };

    let exceptions = first_set(&["no_proxy", "NO_PROXY"]).unwrap_or_default();
    if is_excepted(url.host().unwrap_or_default(), &exceptions) {
        return Ok(None);
    }

    // Going direct instead could leak what the proxy is there to hide.
    let invalid = || {
        // What is before an `@` is a password.
        let shown = address.rsplit('@').next().unwrap_or_default();
        error!("the proxy '{shown}' is not a valid HTTP, HTTPS or SOCKS address")
    };
    parse(&address).map(Some).ok_or_else(invalid)
}

/// An empty variable counts as set.
fn first_set(variables: &[&str]) -> Option<String> {
    let value = variables.iter().find_map(std::env::var_os)?;
    Some(value.to_string_lossy().into_owned())
}

fn parse(address: &str) -> Option<Proxy> {
    let (scheme, rest) = address.split_once("://").unwrap_or(("http", address));
    let proxy = Proxy::new(&format!("{scheme}://{rest}")).ok()?;

    let authority = proxy.uri().authority()?;
    if authority.port().is_some() {
        return Some(proxy);
    }
    // The parser takes a port that is not a number for no port.
    if proxy.host().is_empty() || !authority.as_str().ends_with(proxy.host()) {
        return None;
    }
    match proxy.protocol() {
        ProxyProtocol::Https => Some(proxy),
        _ => Proxy::new(&format!("{scheme}://{authority}:{DEFAULT_PORT}")).ok(),
    }
}

/// Whether `host` is on a `NO_PROXY` list.
fn is_excepted(host: &str, list: &str) -> bool {
    if list == "*" {
        return true;
    }
    let mut entries = list.split([',', ' ', '\t']);
    match host.trim_matches(['[', ']']).parse() {
        Ok(address) => {
            let mut ranges = entries.filter_map(Range::parse);
            ranges.any(|range| range.contains(address))
        }
        Err(_) => entries.any(|entry| is_in_domain(host, entry)),
    }
}

fn is_in_domain(host: &str, domain: &str) -> bool {
    let host = host.trim_end_matches('.').to_lowercase();
    let domain = domain.trim_matches('.').to_lowercase();
    host == domain || host.ends_with(&format!(".{domain}"))
}

/// An address, or a range such as `10.0.0.0/8`.
struct Range {
    network: IpAddr,
    prefix_length: Option<u32>,
}

impl Range {
    fn parse(text: &str) -> Option<Self> {
        let (network, prefix_length) = match text.split_once('/') {
            Some((network, length)) => (network, Some(length.parse().ok()?)),
            None => (text, None),
        };
        Some(Self {
            network: network.parse().ok()?,
            prefix_length,
        })
    }

    fn contains(&self, address: IpAddr) -> bool {
        let common_bits = match (self.network, address) {
            (IpAddr::V4(a), IpAddr::V4(b)) => (a.to_bits() ^ b.to_bits()).leading_zeros(),
            (IpAddr::V6(a), IpAddr::V6(b)) => (a.to_bits() ^ b.to_bits()).leading_zeros(),
            _ => return false,
        };
        match self.prefix_length {
            // curl reads `/0` as no prefix.
            None | Some(0) => self.network == address,
            Some(length) => common_bits >= length,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_proxy_matches_domains_and_ranges() {
        for (host, list, expected) in [
            ("git.corp.example", "*", true),
            ("git.corp.example", "other, *", false),
            ("git.corp.example", "", false),
            ("git.corp.example.", ",", false),
            ("git.corp.example", "corp.example", true),
            ("git.corp.example", "a b,\t.CORP.example.", true),
            ("corp.example", ".corp.example", true),
            ("git.megacorp.example", "corp.example", false),
            ("git.corp.example", "*.corp.example", false),
            ("git.corp.example", "git.corp.example:443", false),
            ("10.1.2.3", "localhost, 10.1.2.3", true),
            ("10.1.2.3", "2.3", false),
            ("10.1.2.3", "10.0.0.0/15", true),
            ("10.1.2.3", "10.0.0.0/16", false),
            ("10.1.2.3", "10.1.2.3/33", false),
            ("10.1.2.3", "10.1.2.3/x", false),
            ("[fd00::1]", "fd00::/8", true),
            ("[::1]", "::1", true),
            ("[::1]", "0.0.0.0/8", false),
        ] {
            assert_eq!(is_excepted(host, list), expected, "{host} in {list:?}");
        }
    }

    #[test]
    fn an_address_needs_neither_scheme_nor_port() {
        for (address, expected) in [
            ("proxy", Some("HTTP proxy:1080")),
            ("me:secret@proxy:3128", Some("HTTP proxy:3128")),
            ("http://me:secret@proxy/", Some("HTTP proxy:1080")),
            ("https://proxy", Some("HTTPS proxy:443")),
            ("socks5h://[::1]", Some("SOCKS5h [::1]:1080")),
            ("ftp://proxy", None),
            ("proxy:port", None),
            ("proxy:99999", None),
            ("http://", None),
            ("two words", None),
        ] {
            let describe = |p: Proxy| format!("{} {}:{}", p.protocol(), p.host(), p.port());
            let parsed = parse(address).map(describe);
            assert_eq!(parsed.as_deref(), expected, "{address}");
        }
    }
}
