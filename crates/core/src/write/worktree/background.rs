//! Starting and stopping a worktree's `wt.background` job. `repo/background.rs` describes its state file.

use std::fs::File;
use std::io::{self, Write};
use std::process::Command;

use crate::error::{OrFail, Result, error};
use crate::sys::detach::Detached;
use crate::sys::lock::Lock;
use crate::sys::processes::{self, ProcessGroups};
use crate::sys::text::os_str;
use crate::write::lock_registry;
use crate::{Setup, Worktree};

pub(crate) const BACKGROUND: &str = "wt.background";

/// Has the worktree's git directory. It marks all that the job starts, even a server that outlives the job.
const JOB_MARK: &str = "GIT_WT_BACKGROUND";

/// Runs its arguments until one fails. Its input is the locked state file, which the commands do not inherit.
const SUPERVISOR: &str = r#"
for script do
    printf '$ %s\n' "$script"
    sh -c "$script" </dev/null || { echo "wt.background failed with exit status $?"; exit 1; }
done
echo done >&0
"#;

impl Worktree {
    /// Starts the commands of `wt.background`, and does not wait for them.
    pub(crate) fn start_background_job(&self) -> Result {
        let scripts = self.scripts_to_run(BACKGROUND)?;
        if scripts.is_empty() {
            return Ok(());
        }
        let mut command = self.command("sh".as_ref())?;
        command.env(JOB_MARK, &self.git_dir);
        command.args(["-c", SUPERVISOR, BACKGROUND]);
        command.args(scripts.iter().map(|script| os_str(script)));

        // Two commands must not both find that there is no job.
        let _lock = lock_registry(&self.repo)?;
        let context = &self.repo.context;
        if self.setup() == Some(Setup::Running) {
            context.note(format!("{BACKGROUND} is still running in {self}"));
            return Ok(());
        }
        self.spawn(command)
            .or_fail(|| format!("cannot start {BACKGROUND} in {self}"))?;

        let log = self.background_log_file();
        context.note(format!(
            "started {BACKGROUND}; its log is {}",
            log.display()
        ));
        Ok(())
    }

    fn spawn(&self, command: Command) -> io::Result<()> {
        let log = File::create(self.background_log_file())?;
        let state = Lock::replace(&self.background_state_file())?;
        let pid = Detached::Job.spawn(command, &state, Some(&log))?;
        state.file().write_all(format!("pid {pid}\n").as_bytes())
    }

    /// The processes of the job, and those that it has left running. A job that was started in a container, or on another
    /// machine that shares the folder, has a process ID that means some other program here.
    pub(crate) fn background_processes(&self) -> Option<ProcessGroups> {
        if !self.background_state_file().exists() {
            return None;
        }
        let mut leaders = processes::with_variable(JOB_MARK, &self.git_dir);
        leaders.extend(
            self.background_pid()
                .filter(|pid| processes::has_argument(*pid, BACKGROUND)),
        );
        ProcessGroups::below(&leaders)
    }

    pub(crate) fn stop_background_job(&self) {
        if let Some(processes) = self.background_processes() {
            processes.stop();
            let note = format!("stopped {BACKGROUND} in {self}");
            self.repo.context.note(note);
        } else if self.background_pid().is_some() {
            let warning = error!(
                "cannot stop {BACKGROUND} in {self}: it runs in another container or on another machine"
            );
            self.repo.context.warn(warning);
        }
    }
}
