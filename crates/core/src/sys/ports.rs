//! Whether a development server could use a TCP port.

use std::io::ErrorKind;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, TcpListener, TcpStream};
use std::time::Duration;

/// The "bad ports" of the Fetch standard, from 1024 up. Browsers refuse to open them.
const BLOCKED_BY_BROWSERS: [u16; 19] = [
    1719, 1720, 1723, 2049, 3659, 4045, 4190, 5060, 5061, 6000, 6566, 6665, 6666, 6667, 6668, 6669,
    6679, 6697, 10080,
];

/// Set by the tests, whose results must not depend on what else runs on the machine.
const ALL_ARE_FREE: &str = "GIT_WT_TEST_PORTS_ARE_FREE";

pub(crate) fn is_usable(port: u16) -> bool {
    !BLOCKED_BY_BROWSERS.contains(&port)
        && (std::env::var_os(ALL_ARE_FREE).is_some() || !is_in_use(port))
}

fn is_in_use(port: u16) -> bool {
    let loopback: [IpAddr; 2] = [Ipv4Addr::LOCALHOST.into(), Ipv6Addr::LOCALHOST.into()];
    loopback.into_iter().any(|address| {
        let is_taken =
            TcpListener::bind((address, port)).is_err_and(|it| it.kind() == ErrorKind::AddrInUse);
        // macOS lets us bind one address while a server listens on all of them.
        let answers = || {
            TcpStream::connect_timeout(&(address, port).into(), Duration::from_millis(50)).is_ok()
        };
        is_taken || (super::IS_MACOS && answers())
    })
}
