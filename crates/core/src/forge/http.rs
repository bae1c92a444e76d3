//! Posting a GraphQL query, and naming the many ways in which that fails.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use serde::Deserialize;
use serde_json::{Value, json};
use ureq::http::{HeaderMap, Uri};
use ureq::tls::{Certificate, RootCerts, TlsConfig};

use super::token::Token;
use crate::Context;
use crate::error::{Error, Result, error};

const MAX_REPLY_BYTES: u64 = 16 << 20;
const PAUSES: [Duration; 2] = [Duration::from_millis(200), Duration::from_millis(600)];
/// A rate limit that ends sooner than this is waited out.
const SHORT_WAIT_SECONDS: u64 = 2;

pub(super) struct Endpoint {
    agent: ureq::Agent,
    url: Uri,
    token: Option<Token>,
    timeout: Duration,
    context: Context,
}

/// A reply that has data, and perhaps errors about parts of it.
pub(super) struct Reply {
    pub(super) data: Value,
    pub(super) errors: Vec<Problem>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Problem {
    pub(super) message: String,
    #[serde(rename = "type")]
    pub(super) kind: Option<String>,
    pub(super) path: Option<Vec<Value>>,
}

struct Failure {
    error: Error,
    /// Set if the failure may pass: the least time to leave before trying again.
    retry_after: Option<Duration>,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self {
            error,
            retry_after: None,
        }
    }
}

impl Failure {
    fn passing(error: Error) -> Self {
        Self {
            error,
            retry_after: Some(Duration::ZERO),
        }
    }
}

impl Endpoint {
    pub(super) fn new(
        url: &str,
        token: Option<Token>,
        timeout: Duration,
        context: &Context,
    ) -> Result<Self> {
        let shown = crate::sys::git::hide_credentials(url);
        let url = url
            .parse::<Uri>()
            .ok()
            .filter(|url| matches!(url.scheme_str(), Some("http" | "https")));
        let url = url.ok_or_else(|| error!("'{shown}' is not an HTTP or HTTPS URL"))?;
        let host = url.host().unwrap_or_default();
        let is_loopback = host == "localhost"
            || host
                .trim_matches(['[', ']'])
                .parse()
                .is_ok_and(|ip: IpAddr| ip.is_loopback());
        let config = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .timeout_global(Some(timeout))
            .user_agent(concat!("git-wt/", env!("CARGO_PKG_VERSION")));
        let config = match url.scheme_str() {
            Some("https") => config.tls_config(tls_config()),
            // A proxy would carry the token off this machine in the clear.
            _ if is_loopback => config.proxy(None),
            _ if token.is_some() => {
                return Err(error!("{shown} is plain HTTP, over which no token is sent"));
            }
            _ => config,
        };
        if let Some(token) = token
            .as_ref()
            .filter(|token| !token.secret.bytes().all(|byte| byte.is_ascii_graphic()))
        {
            return Err(error!(
                "the token from {} has characters that no token has",
                token.source
            ));
        }
        Ok(Self {
            agent: config.build().into(),
            url,
            token,
            timeout,
            context: context.clone(),
        })
    }

    pub(super) fn host(&self) -> &str {
        self.url.host().unwrap_or_default()
    }

    pub(super) fn has_token(&self) -> bool {
        self.token.is_some()
    }

    /// Users' text goes in `variables`, never into `query`.
    pub(super) fn post(&self, query: &str, variables: Value) -> Result<Reply> {
        let _working = self.context.working(format!("asking {}", self.host()));
        let body = json!({"query": query, "variables": variables}).to_string();
        let mut pauses = PAUSES.into_iter();
        loop {
            match self.attempt(&body) {
                Ok(reply) => return Ok(reply),
                Err(Failure { error, retry_after }) => match retry_after.zip(pauses.next()) {
                    Some((asked, ours)) => std::thread::sleep(asked.max(ours)),
                    None => return Err(error),
                },
            }
        }
    }

    fn attempt(&self, body: &str) -> Result<Reply, Failure> {
        let host = self.host();
        let mut request = self
            .agent
            .post(&self.url)
            .content_type("application/json")
            .header("accept", "application/json");
        if let Some(token) = &self.token {
            request = request.header("authorization", format!("Bearer {}", token.secret));
        }
        let mut response = request
            .send(body)
            .map_err(|error| self.transport_failure(error))?;
        let bytes = response
            .body_mut()
            .with_config()
            .limit(MAX_REPLY_BYTES)
            .read_to_vec();
        let mut text =
            crate::sys::text::lossy(&bytes.map_err(|error| self.transport_failure(error))?);
        if let Some(token) = self.token.as_ref().filter(|token| token.secret.len() >= 8) {
            // A server may echo the token, and what it says gets printed and stored.
            text = text.replace(&token.secret, "[token]");
        }
        let mut json = serde_json::from_str::<Value>(text.trim_start_matches('\u{feff}'))
            .ok()
            .filter(Value::is_object);
        let mut take = |key: &str| {
            json.as_mut()
                .and_then(|json| json.get_mut(key))
                .map(Value::take)
                .unwrap_or_default()
        };
        let errors: Vec<Problem> = serde_json::from_value(take("errors")).unwrap_or_default();
        let said = errors
            .first()
            .map(|first| first.message.clone())
            .or(take("message").as_str().map(Into::into));
        let data = take("data");
        let said = said
            .map(|text| format!(": {text:.300}"))
            .unwrap_or_default();

        let (status, headers) = (response.status(), response.headers());
        let is_limited = status == 429
            || errors.iter().any(|problem| {
                problem
                    .kind
                    .as_deref()
                    .is_some_and(|kind| kind.starts_with("RATE_LIMIT"))
            })
            || (!data.is_object()
                && (number(headers, "x-ratelimit-remaining") == Some(0)
                    || said.to_lowercase().contains("rate limit")))
            || (status == 403 && headers.contains_key("retry-after"));
        Err(match (status.as_u16(), &self.token) {
            _ if is_limited => self.rate_limit(headers),
            (401, Some(token)) => error!(
                "{host} refused the token from {} (HTTP 401){said}",
                token.source
            )
            .into(),
            (401, None) => error!("{host} wants a token (HTTP 401){said}").into(),
            (300..400, _) => {
                error!("{host} answered with a redirect (HTTP {status}), which is not followed")
                    .into()
            }
            (500.., _) => {
                Failure::passing(error!("{host} had a server error (HTTP {status}){said}"))
            }
            (400.., _) => error!("{host} refused the request (HTTP {status}){said}").into(),
            _ if data.is_object() => return Ok(Reply { data, errors }),
            _ if json.is_some() => error!("{host} sent no data{said}").into(),
            _ if text.trim_start().starts_with('<') => {
                error!("{host} sent HTML in place of JSON, as a login page or a proxy does").into()
            }
            _ => error!("{host} sent a reply that is not valid JSON").into(),
        })
    }

    fn rate_limit(&self, headers: &HeaderMap) -> Failure {
        let wait = number(headers, "retry-after");
        let after = |seconds: u64| {
            self.context
                .now()
                .checked_add(SignedDuration::from_secs(seconds.try_into().ok()?))
                .ok()
        };
        let reset =
            number(headers, "x-ratelimit-reset").or_else(|| number(headers, "ratelimit-reset"));
        let end = wait
            .and_then(after)
            .or_else(|| Timestamp::from_second(reset?.try_into().ok()?).ok());
        let until = end.map_or_else(
            || "; try again in a minute".into(),
            |end| {
                let minutes = ((end.as_second() - self.context.now().as_second()).max(0) + 59) / 60;
                format!(
                    ", until {} (in {minutes} min)",
                    end.strftime("%Y-%m-%d %H:%M:%S UTC")
                )
            },
        );
        Failure {
            error: error!("the rate limit of {} has been reached{until}", self.host()),
            retry_after: wait
                .filter(|seconds| *seconds <= SHORT_WAIT_SECONDS)
                .map(Duration::from_secs),
        }
    }

    fn transport_failure(&self, error: ureq::Error) -> Failure {
        let host = self.host();
        match error {
            ureq::Error::Timeout(_) => error!(
                "{host} timed out: no answer within {} s",
                self.timeout.as_secs()
            )
            .into(),
            ureq::Error::BodyExceedsLimit(_) => error!("{host} sent a reply of over 16 MiB").into(),
            ureq::Error::Io(cause) if cause.kind() != std::io::ErrorKind::InvalidData => {
                Failure::passing(error!("cannot reach {host}: {cause}"))
            }
            other => error!("cannot reach {host}: {other}").into(),
        }
    }
}

fn number(headers: &HeaderMap, name: &str) -> Option<u64> {
    headers.get(name)?.to_str().ok()?.trim().parse().ok()
}

#[allow(
    deprecated,
    reason = "ring has no post-quantum key exchange, but builds in seconds where aws-lc takes minutes"
)]
fn tls_config() -> TlsConfig {
    let roots = rustls_native_certs::load_native_certs().certs;
    let roots: Vec<_> = roots
        .iter()
        .map(|root| Certificate::from_der(root).to_owned())
        .collect();
    TlsConfig::builder()
        .root_certs(RootCerts::Specific(Arc::new(roots)))
        .unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::ring::default_provider()))
        .build()
}
