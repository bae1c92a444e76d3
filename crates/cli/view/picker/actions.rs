//! Removing and undoing. The commands themselves are run, so their checks and words are the same as in a shell, and
//! what a hook prints is caught.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::thread::JoinHandle;

use git_wt_core::{Repository, Worktree};

use super::message::Message;

/// Another of our programs: the one beside this, or else the one on the path.
#[expect(clippy::disallowed_methods, reason = "this starts git-wt, not git")]
pub(crate) fn sibling(program: &str, folder: &Path) -> Command {
    let beside = std::env::current_exe().map(|ours| ours.with_file_name(program));
    let beside = beside.ok().filter(|path| path.exists());
    let mut command = Command::new(beside.unwrap_or_else(|| program.into()));
    command.current_dir(folder);
    command
}

/// What came of an action.
#[derive(Default)]
struct Report {
    lines: Vec<String>,
    /// The number of the operation, if a worktree was removed.
    removal: Option<u64>,
    /// The operation that has been described, and that the next press of the key undoes.
    offered: Option<u64>,
}

pub(super) struct Actions {
    repo: Arc<Repository>,
    started_in: PathBuf,
    main_worktree: Option<PathBuf>,
    sender: Sender<Message>,
    running: Option<JoinHandle<Report>>,
    /// The operations that this picker has made and not undone, oldest first.
    removals: Vec<u64>,
    offered: Option<u64>,
}

impl Actions {
    pub(super) fn new(
        repo: Arc<Repository>,
        started_in: &Path,
        main_worktree: Option<PathBuf>,
        sender: Sender<Message>,
    ) -> Self {
        Self {
            repo,
            started_in: started_in.to_owned(),
            main_worktree,
            sender,
            running: None,
            removals: Vec::new(),
            offered: None,
        }
    }

    /// Where commands run. The picker may have removed the worktree that it was started in.
    pub(super) fn folder(&self) -> PathBuf {
        match &self.main_worktree {
            Some(main) if !self.started_in.is_dir() => main.clone(),
            _ => self.started_in.clone(),
        }
    }

    pub(super) fn is_running(&self) -> bool {
        self.running.is_some()
    }

    pub(super) fn remove(&mut self, worktree: &Worktree) {
        let mut command = sibling("git-wt-remove", &self.folder());
        command.arg(&worktree.path);
        let (repo, name) = (self.repo.clone(), worktree.to_string());
        self.start(move || {
            let ran = run(command);
            let operations = git_wt_core::operations(&repo).unwrap_or_default();
            let mut removals = operations.iter().filter(|it| it.command == "remove");
            let ours = removals.find(|it| ran.has_succeeded && it.summary.contains(&name));
            Report {
                lines: ran.lines,
                removal: ours.map(|operation| operation.number),
                offered: None,
            }
        });
    }

    /// Our own removal is undone at once. Anything else is described first, since the key may have been a slip.
    pub(super) fn undo(&mut self) {
        let mut command = sibling("git-wt-undo", &self.folder());
        if let Some(number) = self.offered.take().or_else(|| self.removals.pop()) {
            command.arg(number.to_string());
            return self.start(move || Report {
                lines: run(command).lines,
                ..Report::default()
            });
        }
        command.args(["--dry-run", "--json", "--quiet"]);
        self.start(move || offer(run(command)));
    }

    pub(super) fn withdraw_offer(&mut self) {
        self.offered = None;
    }

    fn start(&mut self, action: impl FnOnce() -> Report + Send + 'static) {
        let sender = self.sender.clone();
        self.running = Some(std::thread::spawn(move || {
            let report = action();
            let _ = sender.send(Message::ActionEnded);
            report
        }));
    }

    /// Waits for the action that is under way, if there is one, and returns what it has to say.
    pub(super) fn wait(&mut self) -> Vec<String> {
        let ended = self.running.take().and_then(|thread| thread.join().ok());
        let report = ended.unwrap_or_default();
        self.removals.extend(report.removal);
        self.offered = report.offered;
        report.lines
    }
}

struct Ran {
    has_succeeded: bool,
    /// Of both streams.
    lines: Vec<String>,
}

fn run(mut command: Command) -> Ran {
    let program = command.get_program().display().to_string();
    // A file, unlike a pipe, does not make us wait for a daemon that a hook has started.
    let mut attempt = || {
        let output = tempfile::NamedTempFile::new()?;
        command.stdin(Stdio::null());
        command.stdout(output.as_file().try_clone()?);
        let status = command.stderr(output.as_file().try_clone()?).status()?;

        let mut bytes = Vec::new();
        output.reopen()?.read_to_end(&mut bytes)?;
        let text = String::from_utf8_lossy(&bytes);
        std::io::Result::Ok(Ran {
            has_succeeded: status.success(),
            lines: text.lines().map(Into::into).collect(),
        })
    };
    attempt().unwrap_or_else(|cause| Ran {
        has_succeeded: false,
        lines: vec![format!("error: cannot run {program}: {cause}")],
    })
}

/// Turns the JSON of a dry run into a question.
fn offer(dry_run: Ran) -> Report {
    #[derive(serde::Deserialize)]
    struct Plan {
        operation: Operation,
        steps: Vec<String>,
    }
    #[derive(serde::Deserialize)]
    struct Operation {
        number: u64,
        summary: String,
    }

    let json = dry_run.lines.iter().skip_while(|it| !it.starts_with('{'));
    let Ok(plan) = serde_json::from_str::<Plan>(&json.cloned().collect::<String>()) else {
        return Report {
            lines: dry_run.lines,
            ..Report::default()
        };
    };
    let Operation { number, summary } = plan.operation;
    let mut lines = vec![format!(
        "Press ^z again to undo operation {number}: {summary}"
    )];
    lines.extend(plan.steps.iter().map(|step| format!("  {step}")));
    Report {
        lines,
        removal: None,
        offered: Some(number),
    }
}
