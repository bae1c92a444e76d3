//! The ways in which a command can end early.

use git_wt_core::Error;

pub(crate) type Outcome<T = ()> = Result<T, Failure>;

pub(crate) enum Failure {
    /// Exit code 1.
    Error(Error),
    /// Exit code 2.
    Usage(Error),
    /// All has been said; only this exit code remains.
    Exit(u8),
    /// Nobody is reading any more.
    ClosedPipe,
}

impl Failure {
    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self::Usage(Error::new(message))
    }

    pub(crate) fn io(attempt: impl std::fmt::Display, cause: &std::io::Error) -> Self {
        match cause.kind() {
            std::io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::Error(Error::new(format!("{attempt}: {cause}"))),
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

/// Exit code 1, with nothing more to say, unless all went well.
pub(crate) fn succeed_if(all_went_well: bool) -> Outcome {
    if all_went_well {
        Ok(())
    } else {
        Err(Failure::Exit(1))
    }
}
