//! What either forge is told in order to open a pull request.

use super::{Kind, Project};

/// A pull request that does not exist yet.
#[derive(Clone)]
pub(crate) struct Proposal {
    /// The path of the project that has `head`, if that is not the one that it is proposed to.
    pub(crate) fork: Option<String>,
    pub(crate) head: String,
    pub(crate) base: String,
    pub(crate) title: String,
    pub(crate) body: String,
    pub(crate) is_draft: bool,
}

/// What a forge answers when it has opened one.
pub(super) struct Opened {
    pub(super) number: u64,
    pub(super) url: String,
}

impl Proposal {
    /// `OWNER:BRANCH` for a branch in a fork, as GitHub names one.
    pub(super) fn qualified_head(&self) -> String {
        match self.fork.as_deref().and_then(|fork| fork.split_once('/')) {
            Some((owner, _)) => format!("{owner}:{}", self.head),
            None => self.head.clone(),
        }
    }

    /// The page on which to open it by hand. Hosts of an unknown kind mostly follow GitHub, as Gitea and Forgejo do.
    pub(crate) fn web_page(&self, project: &Project, kind: Option<Kind>) -> String {
        let source = project.web_url(self.fork.as_ref().unwrap_or(&project.path));
        let (head, base) = (encode(&self.head, "/"), encode(&self.base, "/"));
        match kind {
            Some(Kind::GitLab) => format!(
                "{source}/-/merge_requests/new?merge_request%5Bsource_branch%5D={head}\
                 &merge_request%5Btarget_branch%5D={base}"
            ),
            None if project.host == "bitbucket.org" => {
                format!("{source}/pull-requests/new?source={head}&dest={base}")
            }
            _ => {
                let head = encode(&self.qualified_head(), "/:");
                format!(
                    "{}/compare/{base}...{head}?expand=1",
                    project.web_url(&project.path)
                )
            }
        }
    }
}

/// `text` as a part of a URL. The signs in `kept` stay as they are.
pub(super) fn encode(text: &str, kept: &str) -> String {
    let is_safe = |byte: u8| byte.is_ascii_alphanumeric() || b"-._~".contains(&byte);
    let encode_byte = |byte: u8| {
        if is_safe(byte) || kept.as_bytes().contains(&byte) {
            char::from(byte).to_string()
        } else {
            format!("%{byte:02X}")
        }
    };
    text.bytes().map(encode_byte).collect()
}
