//! Fetching. `FETCH_HEAD` is shared by all who fetch at once, so it is neither written nor read.

use bstr::BString;

use crate::Repository;
use crate::error::Result;
use crate::sys::git::hide_credentials;
use crate::sys::text::os_str;

impl Repository {
    /// Fetches the branches of `remote`, as `git fetch` would.
    pub(super) fn fetch_remote(&self, remote: &str, options: &[&str]) -> Result {
        // A bare clone is made without a refspec, and would fetch nothing.
        let usual = (!self.has_fetch_refspec(remote)).then(|| usual_refspec(remote).into());
        self.fetch(remote, usual.as_slice(), options)
    }

    pub(super) fn fetch(&self, remote: &str, refspecs: &[BString], options: &[&str]) -> Result {
        let attempt = hide_credentials(remote);
        let _working = self.context.working(format!("fetching from {attempt}"));
        // The reflogs tell later which commits came from the remote.
        let git = self.git().config("core.logAllRefUpdates", "always").args([
            "fetch",
            "--quiet",
            "--no-write-fetch-head",
        ]);
        let fetched = git
            .args(options)
            .args(["--", remote])
            .args(refspecs.iter().map(|spec| os_str(spec)))
            .patient()
            .run();
        fetched
            .map(drop)
            .map_err(|error| error.within(format!("cannot fetch from {attempt}")))
    }
}

pub(super) fn usual_refspec(remote: &str) -> String {
    format!("+refs/heads/*:refs/remotes/{remote}/*")
}
