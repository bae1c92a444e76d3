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

    /// The processes of the job, if it is running here. One that was started in a container, or on another machine
    /// that shares the folder, has a process ID that means some other program here.
    pub(crate) fn background_processes(&self) -> Option<ProcessGroups> {
        let pid = self.background_pid()?;
        processes::has_argument(pid, BACKGROUND).then(|| ProcessGroups::below(pid))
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
