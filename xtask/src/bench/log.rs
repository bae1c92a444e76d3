//! What a long operation log adds to a command.

use std::fs;
use std::path::Path;

use super::fixture::{self, Shape};
use super::lab::{Contender, Lab};
use super::table::{heading, report};
use crate::Result;

const OPERATIONS: u64 = 10_000;
const RUNS: usize = 51;

pub(super) fn run(lab: &Lab) -> Result {
    heading("10,000 old operations in the log");
    let (repo, _) = fixture::generate(
        lab,
        Shape {
            worktrees: 1,
            files: 100,
            commits: 100,
        },
    )?;
    lab.git(&repo, "wt-add -b first")?;

    // Two logs take turns in the same repository, so that nothing else differs.
    let state = repo.join(".git/wt");
    let (log, short, long) = (
        state.join("operations"),
        state.join("short"),
        state.join("long"),
    );
    let record = fs::read(log.join("0/1.jsonl"))?;
    fs::rename(&log, &short)?;
    for number in 1..=OPERATIONS {
        let folder = long.join((number / 1000).to_string());
        fs::create_dir_all(&folder)?;
        fs::write(folder.join(format!("{number}.jsonl")), &record)?;
    }
    // The newest folder is listed whole, so the worst case is one that is nearly full.
    (1..800).try_for_each(|more| {
        fs::write(
            long.join(format!("10/{}.jsonl", OPERATIONS + more)),
            &record,
        )
    })?;

    let add_and_undo = |which: &'_ Path| -> Contender<'_> {
        let (repo, log, which) = (&repo, &log, which.to_owned());
        Box::new(move || {
            fs::rename(&which, log)?;
            lab.git(repo, "wt-add -q --detach HEAD")?;
            lab.git(repo, "wt-undo -q")?;
            Ok(fs::rename(log, &which)?)
        })
    };
    let times = lab.race_warm(&[&add_and_undo(&short), &add_and_undo(&long)], RUNS)?;
    let more = (times[1] - times[0]) / 2.0;
    let figures = format!(
        "{more:.1} ms more a command; {:.0} ms against {:.0} ms for both",
        times[1], times[0]
    );
    report(
        "An add and its undo",
        &figures,
        "at most 10 ms more",
        Some(more <= 10.0),
    );
    Ok(())
}
