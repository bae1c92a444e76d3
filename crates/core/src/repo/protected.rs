//! Long-lived branches: `wt.protect`.

use bstr::{BString, ByteSlice};
use gix::glob::wildmatch;

use super::{Branch, Repository};
use crate::error::Result;

const KEY: &str = "wt.protect";

const BY_DEFAULT: [&str; 8] = [
    "main",
    "master",
    "trunk",
    "develop",
    "staging",
    "production",
    "release/*",
    "release-[0-9]*",
];

impl Repository {
    /// Whether `branch` is only ever fast-forwarded, and never deleted, stale or swept away.
    pub(crate) fn is_protected(&self, branch: &Branch) -> Result<bool> {
        Ok(
            self.is_listed_as_protected(branch)
                || self.base_refs()?.branch.as_ref() == Some(branch),
        )
    }

    /// The same, for a caller who knows that `branch` is not the base.
    pub(crate) fn is_listed_as_protected(&self, branch: &Branch) -> bool {
        // An empty glob would clear the default ones, which only the user may do.
        let mut globs = self.team.values(KEY);
        globs.retain(|glob| !glob.is_empty());
        globs.extend(self.config.values(KEY));
        matches(&globs, branch)
    }
}

/// The user's globs add to the default ones, and an empty one clears all before it. As in a refspec, `*` matches `/`.
fn matches(configured: &[BString], branch: &Branch) -> bool {
    let defaults = BY_DEFAULT.iter().map(|glob| glob.as_bytes());
    let globs = defaults.chain(configured.iter().map(|glob| glob.as_slice()));
    let mut in_force = globs.rev().take_while(|glob| !glob.is_empty());
    in_force.any(|glob| {
        wildmatch(
            glob.as_bstr(),
            branch.as_bytes().as_bstr(),
            wildmatch::Mode::empty(),
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn globs_add_up_until_an_empty_one() {
        let cases: [(&[&str], &str, bool); 9] = [
            (&[], "develop", true),
            (&[], "release/1.x", true),
            (&[], "release/shop/2", true),
            (&[], "release-1", true),
            (&[], "release-notes", false),
            (&["stable-*"], "stable-2", true),
            (&["stable-*"], "develop", true),
            (&["", "stable-*"], "develop", false),
            (&["stable-*", ""], "stable-2", false),
        ];
        for (globs, branch, expected) in cases {
            let configured: Vec<BString> = globs.iter().map(|glob| (*glob).into()).collect();
            assert_eq!(
                matches(&configured, &Branch::new(branch)),
                expected,
                "{globs:?} {branch}"
            );
        }
    }
}
