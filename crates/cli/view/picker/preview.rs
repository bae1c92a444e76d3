//! The thread that makes previews. It works on the newest request only, and gives a diff up as soon as there is a newer.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use bstr::ByteSlice;
use git_wt_core::{
    Candidate, Comparison, Context, Diff, Oid, PatchStyle, Repository, Result, Scope, Worktree,
};

use super::entry::Subject;
use super::message::Message;
use crate::term::table::Cell;
use crate::term::text::cut_end;
use crate::term::ui::{BOLD, CYAN, DIM, GREEN, PLAIN, RED, Ui};
use crate::view::details;

const MAX_DIFF_BYTES: usize = 256 << 10;
const MAX_LINES: usize = 2000;
const MAX_LINE_WIDTH: usize = 500;
const MAX_COMMITS: usize = 100;
/// Once its git has been killed, the thread only has to delete a temporary folder.
const TIME_TO_STOP: Duration = Duration::from_millis(200);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum View {
    Summary,
    Diff,
    Log,
}

impl View {
    pub(super) const ALL: [Self; 3] = [Self::Summary, Self::Diff, Self::Log];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Summary => "summary",
            Self::Diff => "diff",
            Self::Log => "log",
        }
    }

    pub(super) fn next(self) -> Self {
        match self {
            Self::Summary => Self::Diff,
            Self::Diff => Self::Log,
            Self::Log => Self::Summary,
        }
    }
}

struct Request {
    number: u64,
    subject: Subject,
    view: View,
}

pub(super) struct Previews {
    requests: Option<Sender<Request>>,
    newest: Arc<AtomicU64>,
    /// Is disconnected when the thread has ended.
    ended: Receiver<()>,
}

impl Previews {
    pub(super) fn start(repo: Arc<Repository>, context: Context, sender: Sender<Message>) -> Self {
        let (requests, queue) = channel::<Request>();
        let (alive, ended) = channel();
        let newest = Arc::<AtomicU64>::default();
        let shared = newest.clone();
        std::thread::spawn(move || {
            let _alive: Sender<()> = alive;
            for request in queue {
                let maker = Maker {
                    repo: &repo,
                    context: &context,
                    is_wanted: &|| shared.load(Ordering::Relaxed) == request.number,
                };
                if (maker.is_wanted)() {
                    let _ = sender.send(Message::Preview {
                        request: request.number,
                        lines: maker.lines(&request),
                    });
                }
            }
        });
        Self {
            requests: Some(requests),
            newest,
            ended,
        }
    }

    pub(super) fn request(&self, subject: Subject, view: View) {
        let number = self.cancel();
        if let Some(requests) = &self.requests {
            let _ = requests.send(Request {
                number,
                subject,
                view,
            });
        }
    }

    /// Returns the number for the next request.
    pub(super) fn cancel(&self) -> u64 {
        self.newest.fetch_add(1, Ordering::Relaxed) + 1
    }

    pub(super) fn is_newest(&self, request: u64) -> bool {
        self.newest.load(Ordering::Relaxed) == request
    }

    pub(super) fn stop(&mut self) {
        self.cancel();
        self.requests = None;
        let _ = self.ended.recv_timeout(TIME_TO_STOP);
    }
}

struct Maker<'a> {
    repo: &'a Repository,
    context: &'a Context,
    is_wanted: &'a dyn Fn() -> bool,
}

impl Maker<'_> {
    fn lines(&self, request: &Request) -> Vec<Cell> {
        let mut lines = match self.make(&request.subject, request.view) {
            Ok(lines) if lines.is_empty() => vec![Cell::new("(nothing)", DIM)],
            Ok(lines) => lines,
            Err(error) => vec![Cell::new(error.message(), RED)],
        };
        if lines.len() > MAX_LINES {
            lines.truncate(MAX_LINES);
            lines.push(Cell::new("(cut here)", DIM));
        }
        lines
    }

    fn make(&self, subject: &Subject, view: View) -> Result<Vec<Cell>> {
        match subject {
            Subject::Worktree(row) => match view {
                View::Summary => self.summary(&row.worktree),
                View::Diff => self.diff(&row.worktree),
                View::Log => self.log(row.worktree.head, MAX_COMMITS),
            },
            Subject::Candidate(Candidate::Branch { name, tip, note }) => match view {
                View::Summary => {
                    let mut lines = introduce(&format!("branch {name}"), note);
                    lines.extend(self.log(Some(*tip), 1)?);
                    Ok(lines)
                }
                View::Diff => self.patch(|sink| self.repo.patch_since_base(*tip, sink)),
                View::Log => self.log(Some(*tip), MAX_COMMITS),
            },
            Subject::Candidate(Candidate::PullRequest { number, title }) => {
                Ok(introduce(&format!("pull request {number}"), title))
            }
        }
    }

    /// What `git wt-show` prints.
    fn summary(&self, worktree: &Worktree) -> Result<Vec<Cell>> {
        let comparison = Comparison::with_parent(worktree)?;
        let files = Diff::new(worktree, &comparison, Scope::Branch)?.files()?;
        let found = git_wt_core::details(worktree, &comparison)?;
        let now = self.context.now();
        let text = details::text(&Ui::without_color(), &found, &comparison, &files, now);

        let line = |text: &str| Cell::new(text, if text.starts_with(' ') { PLAIN } else { BOLD });
        Ok(text.lines().take(MAX_LINES + 1).map(line).collect())
    }

    fn diff(&self, worktree: &Worktree) -> Result<Vec<Cell>> {
        let comparison = Comparison::with_parent(worktree)?;
        let base = comparison.name.as_deref().unwrap_or("the start");
        let parts = [
            (Scope::Dirty, "Uncommitted".to_owned()),
            (Scope::Branch, format!("Committed since {base}")),
        ];

        let mut lines = Vec::new();
        for (scope, heading) in parts {
            if (scope == Scope::Dirty && worktree.is_bare) || !(self.is_wanted)() {
                continue;
            }
            let diff = Diff::new(worktree, &comparison, scope)?;
            let style = PatchStyle {
                is_for_reading: true,
                color: false,
            };
            let patch = self.patch(|sink| diff.write_patch(style, sink))?;
            if !patch.is_empty() {
                lines.push(Cell::new(heading, BOLD));
                lines.extend(patch);
            }
        }
        Ok(lines)
    }

    fn patch(
        &self,
        read: impl FnOnce(&mut dyn FnMut(&[u8]) -> bool) -> Result,
    ) -> Result<Vec<Cell>> {
        let mut patch = Vec::new();
        read(&mut |bytes| {
            patch.extend(bytes);
            patch.len() < MAX_DIFF_BYTES && (self.is_wanted)()
        })?;
        let mut lines: Vec<_> = patch.lines().take(MAX_LINES + 1).map(patch_line).collect();
        if patch.len() >= MAX_DIFF_BYTES {
            lines.push(Cell::new("(cut here)", DIM));
        }
        Ok(lines)
    }

    fn log(&self, tip: Option<Oid>, limit: usize) -> Result<Vec<Cell>> {
        let Some(tip) = tip else {
            return Ok(Vec::new());
        };
        let now = self.context.now();
        let commits = self.repo.recent_commits(tip, limit)?;
        Ok(commits.iter().map(|it| details::commit(it, now)).collect())
    }
}

fn introduce(heading: &str, about: &str) -> Vec<Cell> {
    let mut lines = vec![Cell::new(heading, BOLD).and("has no worktree; Enter adds one", DIM)];
    lines.extend(about.lines().map(|line| Cell::new(line, PLAIN)));
    lines
}

fn patch_line(line: &[u8]) -> Cell {
    let style = match line.first() {
        Some(b'+') => GREEN,
        Some(b'-') => RED,
        Some(b'@') => CYAN,
        Some(b' ') => PLAIN,
        _ => DIM,
    };
    let text = line.to_str_lossy().replace('\t', "    ");
    Cell::new(cut_end(&text, MAX_LINE_WIDTH), style)
}
