//! Sending one request, with the token only where it is safe.

use std::io::ErrorKind;
use std::net::IpAddr;
use std::time::Duration;

use ureq::http::Uri;

use super::graphql::{Query, Reply};
use super::response::{Body, Failure, Response, Retry};
use super::tls;
use super::token::Token;
use crate::Context;
use crate::error::{Result, error};
use crate::sys::git::hide_credentials;
use crate::sys::text::lossy;

const MAX_REPLY_BYTES: u64 = 16 << 20;

pub(super) struct Endpoint {
    agent: ureq::Agent,
    url: Uri,
    token: Option<Token>,
    timeout: Duration,
}

impl Endpoint {
    pub(super) fn new(url: &str, token: Option<Token>, timeout: Duration) -> Result<Self> {
        let shown = hide_credentials(url);
        let url = match url.parse::<Uri>() {
            Ok(url) if matches!(url.scheme_str(), Some("http" | "https")) => url,
            _ => return Err(error!("'{shown}' is not an HTTP or HTTPS URL")),
        };

        let mut config = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .timeout_global(Some(timeout))
            .user_agent(concat!("git-wt/", env!("CARGO_PKG_VERSION")));
        if url.scheme_str() == Some("https") {
            config = config.tls_config(tls::config());
        } else if is_loopback(url.host().unwrap_or_default()) {
            // A proxy would carry the token off this machine in the clear.
            config = config.proxy(None);
        } else if token.is_some() {
            return Err(error!("{shown} is plain HTTP, over which no token is sent"));
        }

        if let Some(token) = &token {
            token.validate()?;
        }
        Ok(Self {
            agent: config.build().into(),
            url,
            token,
            timeout,
        })
    }

    pub(super) fn host(&self) -> &str {
        self.url.host().unwrap_or_default()
    }

    pub(super) fn token(&self) -> Option<&Token> {
        self.token.as_ref()
    }

    pub(super) fn send(&self, query: &Query, context: &Context) -> Result<Reply, Failure> {
        let token = self.token();
        let mut request = self
            .agent
            .post(&self.url)
            .content_type("application/json")
            .header("accept", "application/json");
        if let Some(token) = token {
            request = request.header("authorization", token.authorization());
        }

        let failed = |error| self.transport_failure(error);
        let mut response = request.send(query.to_json()).map_err(failed)?;
        let reader = response.body_mut().with_config().limit(MAX_REPLY_BYTES);
        let mut text = lossy(&reader.read_to_vec().map_err(failed)?);
        if let Some(token) = token {
            // A server may echo the token, and what it says gets printed and stored.
            text = token.redact(text);
        }

        let response = Response {
            host: self.host(),
            token_source: token.map(Token::source),
            received_at: context.now(),
            status: response.status(),
            headers: response.headers(),
            body: Body::parse(&text),
        };
        response.into_reply()
    }

    fn transport_failure(&self, error: ureq::Error) -> Failure {
        let host = self.host();
        match error {
            ureq::Error::Timeout(_) => {
                let seconds = self.timeout.as_secs();
                Failure::permanent(error!("{host} timed out: no answer within {seconds} s"))
            }
            ureq::Error::BodyExceedsLimit(_) => {
                Failure::permanent(error!("{host} sent a reply of over 16 MiB"))
            }
            // Invalid data is how a refused certificate is reported.
            ureq::Error::Io(cause) if cause.kind() != ErrorKind::InvalidData => {
                Failure::new(error!("cannot reach {host}: {cause}"), Retry::SOON)
            }
            other => Failure::permanent(error!("cannot reach {host}: {other}")),
        }
    }
}

fn is_loopback(host: &str) -> bool {
    let address = host.trim_matches(['[', ']']).parse::<IpAddr>();
    host == "localhost" || address.is_ok_and(|address| address.is_loopback())
}
