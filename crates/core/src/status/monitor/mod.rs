//! What a list needs in order to use the monitor. The monitor's own process is in `watch/monitor/`.

mod client;
pub(crate) mod folder;
pub(crate) mod protocol;

pub(crate) use client::MonitoredScanner;
pub use protocol::{MonitorReport, MonitorStatus, MonitoredWorktree, WatchState};
