//! Marking a worktree's code as a stranger's, and taking the mark off.

use crate::Checkout;
use crate::error::Result;
use crate::repo::UNTRUSTED;
use crate::sys::files;
use crate::write::Transaction;

impl Transaction {
    /// No hook runs in `checkout` once it has been read again.
    pub(crate) fn distrust(&self, checkout: &Checkout) -> Result {
        files::write_durably(&checkout.untrusted_file(), b"")
    }

    /// What `--trust` does. Hooks run in `checkout` once it has been read again.
    pub(crate) fn trust(&self, checkout: &Checkout) -> Result {
        if self.is_dry_run() {
            return Ok(());
        }
        if let Some(branch) = &checkout.branch {
            self.unconfigure_branch(branch, UNTRUSTED)?;
        }
        files::delete_file(&checkout.untrusted_file())
    }
}
