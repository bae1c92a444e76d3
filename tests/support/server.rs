//! A small HTTP server on the loopback interface.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use serde_json::Value;

#[derive(Clone, Debug)]
pub(crate) struct Request {
    /// Such as `POST /graphql`.
    pub(crate) line: String,
    /// By lower-case name.
    pub(crate) headers: BTreeMap<String, String>,
    pub(crate) body: Value,
}

impl Request {
    pub(crate) fn query(&self) -> &str {
        self.body["query"].as_str().unwrap_or_default()
    }

    pub(crate) fn token(&self) -> Option<&str> {
        self.headers.get("authorization")?.strip_prefix("Bearer ")
    }
}

#[derive(Clone)]
pub(crate) enum Response {
    /// A status, header lines and a body.
    Http(u16, String, String),
    /// Say nothing until the client gives up.
    Silence,
}

impl Response {
    pub(crate) fn new(status: u16, headers: &str, body: impl ToString) -> Self {
        Self::Http(
            status,
            headers.lines().map(|line| format!("{line}\r\n")).collect(),
            body.to_string(),
        )
    }
}

pub(crate) struct Server {
    pub(crate) port: u16,
    requests: Arc<Mutex<Vec<Request>>>,
    is_stopped: Arc<AtomicBool>,
}

impl Server {
    /// With `tls`, it plays an HTTP or SOCKS proxy too, which answers in the named host's place.
    pub(crate) fn start(
        tls: Option<rustls::ServerConfig>,
        respond: impl Fn(&Request) -> Response + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self {
            port: listener.local_addr().unwrap().port(),
            requests: Arc::default(),
            is_stopped: Arc::default(),
        };
        let (requests, is_stopped) = (server.requests.clone(), server.is_stopped.clone());
        let handle = Arc::new(move |request: &Request| {
            requests.lock().unwrap().push(request.clone());
            respond(request)
        });
        let tls = tls.map(Arc::new);
        std::thread::spawn(move || {
            for mut stream in listener
                .incoming()
                .flatten()
                .take_while(|_| !is_stopped.load(Ordering::Relaxed))
            {
                let (handle, tls) = (handle.clone(), tls.clone());
                std::thread::spawn(move || {
                    let Some(tls) = tls else {
                        return serve(stream, &*handle);
                    };
                    accept_tunnel(&mut stream)?;
                    serve(
                        rustls::StreamOwned::new(rustls::ServerConnection::new(tls).ok()?, stream),
                        &*handle,
                    )
                });
            }
        });
        server
    }

    pub(crate) fn url(&self) -> String {
        format!("http://127.0.0.1:{}", self.port)
    }

    /// The requests since the last call.
    pub(crate) fn requests(&self) -> Vec<Request> {
        std::mem::take(&mut self.requests.lock().unwrap())
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.is_stopped.store(true, Ordering::Relaxed);
        let _ = TcpStream::connect(("127.0.0.1", self.port));
    }
}

/// Agrees to whatever tunnel a client asks a proxy for. One that starts with TLS needs none.
fn accept_tunnel(stream: &mut TcpStream) -> Option<()> {
    const TLS_HANDSHAKE: u8 = 22;
    const SOCKS_5: u8 = 5;

    let mut first = [0];
    stream.peek(&mut first).ok()?;
    match first[0] {
        TLS_HANDSHAKE => Some(()),
        SOCKS_5 => {
            let no_login = [5, 0].as_slice();
            let connected = [5, 0, 0, 1, 0, 0, 0, 0, 0, 0].as_slice();
            for answer in [no_login, connected] {
                stream.read(&mut [0; 512]).ok().filter(|read| *read > 0)?;
                stream.write_all(answer).ok()?;
            }
            Some(())
        }
        _ => {
            read_request(stream).filter(|request| request.line.starts_with("CONNECT "))?;
            stream.write_all(b"HTTP/1.1 200 OK\r\n\r\n").ok()
        }
    }
}

/// What a server needs in order to present `certificate`.
#[allow(deprecated, reason = "the product uses ring too")]
pub(crate) fn tls_config(
    certificate: &rcgen::Certificate,
    key: &rcgen::KeyPair,
) -> rustls::ServerConfig {
    let key = rustls::pki_types::PrivateKeyDer::try_from(key.serialize_der()).unwrap();
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    rustls::ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(vec![certificate.der().clone()], key)
        .unwrap()
}

fn serve(mut stream: impl Read + Write, handle: &dyn Fn(&Request) -> Response) -> Option<()> {
    match handle(&read_request(&mut stream)?) {
        Response::Silence => stream.read(&mut [0]).ok().map(drop),
        Response::Http(status, headers, body) => {
            let head = format!(
                "HTTP/1.1 {status} Status\r\n{headers}connection: close\r\ncontent-length: {}",
                body.len()
            );
            stream
                .write_all(format!("{head}\r\n\r\n{body}").as_bytes())
                .and_then(|()| stream.flush())
                .ok()
        }
    }
}

fn read_request(stream: &mut impl Read) -> Option<Request> {
    let mut reader = BufReader::new(stream);
    let mut lines = reader
        .by_ref()
        .lines()
        .map_while(Result::ok)
        .take_while(|line| !line.is_empty());
    let line = lines.next()?.rsplit_once(' ')?.0.to_owned();
    let headers: BTreeMap<_, _> = lines
        .filter_map(|line| {
            line.split_once(": ")
                .map(|(name, value)| (name.to_lowercase(), value.to_owned()))
        })
        .collect();
    let mut body = vec![
        0;
        headers
            .get("content-length")
            .map_or(0, |length| length.parse().unwrap())
    ];
    reader.read_exact(&mut body).ok()?;
    Some(Request {
        line,
        headers,
        body: serde_json::from_slice(&body).unwrap_or_default(),
    })
}
