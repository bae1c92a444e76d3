//! How worktrees look in a table.

use std::path::Path;

use git_wt_core::{Changes, Checks, Mood, PullRequest, PullState, Removed, Row};
use jiff::Timestamp;

use crate::term::table::{self, Cell, Column, Fit};
use crate::term::text::{age, short_path};
use crate::term::ui::{BOLD, CYAN, DIM, GREEN, MAGENTA, PLAIN, RED, Ui, YELLOW};

const ID: Column = Column {
    title: "  ID",
    fit: Fit::Whole,
    importance: 10,
};
const REPO: Column = Column {
    title: "REPO",
    fit: Fit::CutEnd(8),
    importance: 6,
};
const BRANCH: Column = Column {
    title: "BRANCH",
    fit: Fit::CutEnd(16),
    importance: 9,
};
const MOOD: Column = Column {
    title: "MOOD",
    fit: Fit::Whole,
    importance: 8,
};
const CHANGES: Column = Column {
    title: "CHANGES",
    fit: Fit::Whole,
    importance: 7,
};
const BASE: Column = Column {
    title: "BASE",
    fit: Fit::Whole,
    importance: 6,
};
const REMOTE: Column = Column {
    title: "REMOTE",
    fit: Fit::Whole,
    importance: 4,
};
const PR: Column = Column {
    title: "PR",
    fit: Fit::Whole,
    importance: 5,
};
const AGE: Column = Column {
    title: "AGE",
    fit: Fit::Whole,
    importance: 3,
};
const PATH: Column = Column {
    title: "PATH",
    fit: Fit::CutStart(14),
    importance: 1,
};
const NOTE: Column = Column {
    title: "NOTE",
    fit: Fit::CutEnd(12),
    importance: 2,
};

pub(crate) fn live_table(ui: &Ui, rows: &[Row], cwd: &Path, now: Timestamp) -> String {
    let has_many_repos = rows
        .windows(2)
        .any(|pair| pair[0].worktree.repo_path() != pair[1].worktree.repo_path());
    let digits = rows
        .iter()
        .filter_map(|row| row.worktree.id)
        .max()
        .unwrap_or(0)
        .to_string()
        .len()
        .max(2);
    let cells = |row: &Row| {
        let worktree = &row.worktree;
        let id = worktree.id.map_or_else(|| "-".into(), |id| id.to_string());
        let repo = worktree
            .repo_path()
            .file_name()
            .filter(|_| has_many_repos)
            .unwrap_or_default();
        vec![
            Cell::new(
                format!(
                    "{} {id:>digits$}",
                    if worktree.is_current { '*' } else { ' ' }
                ),
                BOLD,
            ),
            Cell::new(repo.to_string_lossy(), PLAIN),
            branch(row),
            mood(row, now),
            changes(row),
            base(row),
            remote(row),
            pull_request(worktree.pull_request(), worktree.pull_number(), now),
            Cell::new(
                row.commit
                    .as_ref()
                    .map(|commit| age(commit.time, now))
                    .unwrap_or_default(),
                DIM,
            ),
            Cell::new(short_path(&worktree.path, cwd), DIM),
            note(row),
        ]
    };
    let columns = [
        ID, REPO, BRANCH, MOOD, CHANGES, BASE, REMOTE, PR, AGE, PATH, NOTE,
    ];
    table::render(ui, &columns, &rows.iter().map(cells).collect::<Vec<_>>())
}

pub(crate) fn removed_table(ui: &Ui, removed: &[Removed], cwd: &Path, now: Timestamp) -> String {
    let cells = |removed: &Removed| {
        vec![
            Cell::new(format!("{:>4}", removed.id), BOLD),
            Cell::new(removed.branch.as_deref().unwrap_or("(detached)"), PLAIN),
            Cell::new(age(removed.removed_at, now), PLAIN),
            if removed.is_restorable() {
                Cell::new("yes", GREEN)
            } else {
                Cell::new("no", DIM)
            },
            Cell::new(
                removed
                    .size()
                    .map(|size| size.to_string())
                    .unwrap_or_default(),
                PLAIN,
            ),
            Cell::new(short_path(&removed.path, cwd), DIM),
        ]
    };
    let columns = [
        ID,
        BRANCH,
        Column {
            title: "REMOVED",
            ..AGE
        },
        Column {
            title: "RESTORABLE",
            ..MOOD
        },
        Column {
            title: "SIZE",
            ..AGE
        },
        PATH,
    ];
    table::render(ui, &columns, &removed.iter().map(cells).collect::<Vec<_>>())
}

fn branch(row: &Row) -> Cell {
    match (&row.worktree.branch, row.worktree.head) {
        (Some(branch), _) => Cell::new(
            branch.to_string(),
            if row.worktree.is_current {
                GREEN
            } else {
                PLAIN
            },
        ),
        (None, Some(head)) => Cell::new(format!("({head:.7})"), DIM),
        (None, None) => Cell::new(
            if row.worktree.is_bare {
                "(bare)"
            } else {
                "(unknown)"
            },
            DIM,
        ),
    }
}

pub(crate) fn mood(row: &Row, now: Timestamp) -> Cell {
    let style = |mood| match mood {
        Mood::Error => RED,
        Mood::Active => YELLOW,
        Mood::Stable => GREEN,
        _ => DIM,
    };
    row.mood(now)
        .map(|mood| Cell::new(mood.name(), style(mood)))
        .unwrap_or_default()
}

fn marked(mark: char, number: usize) -> String {
    if number == 0 {
        String::new()
    } else {
        format!("{mark}{number}")
    }
}

pub(crate) fn changes(row: &Row) -> Cell {
    let Changes {
        staged,
        unstaged,
        untracked,
        conflicted,
        ..
    } = row.changes.unwrap_or_default();
    Cell::new(
        if row.worktree.is_syncing {
            "syncing"
        } else {
            row.worktree
                .operation
                .map_or("", |operation| operation.name())
        },
        MAGENTA,
    )
    .and(
        if row.worktree.is_missing() {
            "missing"
        } else {
            ""
        },
        RED,
    )
    .and(marked('!', conflicted), RED)
    .and(marked('+', staged), GREEN)
    .and(marked('~', unstaged), YELLOW)
    .and(marked('?', untracked), CYAN)
}

fn distance(ahead: usize, behind: usize) -> Cell {
    Cell::new(marked('↑', ahead), GREEN).and(marked('↓', behind), RED)
}

pub(crate) fn base(row: &Row) -> Cell {
    match &row.base {
        Some(base) if base.merged.is_some() => Cell::new("merged", MAGENTA),
        Some(base) => distance(base.ahead, base.behind),
        None => Cell::default(),
    }
}

pub(crate) fn remote(row: &Row) -> Cell {
    match &row.upstream {
        Some(upstream) if upstream.is_gone => Cell::new("gone", RED),
        Some(upstream) if upstream.ahead + upstream.behind == 0 => Cell::new("=", DIM),
        Some(upstream) => distance(upstream.ahead, upstream.behind),
        None => Cell::default(),
    }
}

pub(crate) fn pull_request(pr: Option<&PullRequest>, number: Option<u64>, now: Timestamp) -> Cell {
    let Some(pr) = pr else {
        return Cell::new(
            number
                .map(|number| format!("#{number}"))
                .unwrap_or_default(),
            PLAIN,
        );
    };
    let (state, style) = match pr.state {
        PullState::Open if pr.is_draft => ("draft", DIM),
        PullState::Open if pr.is_approved => ("approved", GREEN),
        PullState::Open => ("open", GREEN),
        PullState::Merged => ("merged", MAGENTA),
        PullState::Closed => ("closed", RED),
        _ => ("", PLAIN),
    };
    let (checks, checks_style) = match pr.checks.filter(|_| pr.state == PullState::Open) {
        Some(Checks::Passed) => ("✓", GREEN),
        Some(Checks::Failed) => ("✗", RED),
        Some(_) => ("•", YELLOW),
        None => ("", PLAIN),
    };
    let staleness = if pr.is_stale(now) { "(stale)" } else { "" };
    Cell::new(format!("#{}", pr.number), PLAIN)
        .and(state, style)
        .and(checks, checks_style)
        .and(staleness, DIM)
}

fn note(row: &Row) -> Cell {
    let lock = row.worktree.locked.as_ref().map(|reason| {
        if reason.is_empty() {
            "locked".into()
        } else {
            format!("locked: {reason}")
        }
    });
    Cell::new(
        row.error
            .as_deref()
            .filter(|_| !row.worktree.is_missing())
            .unwrap_or_default(),
        RED,
    )
    .and(
        if row.worktree.has_work_set_aside() {
            "uncommitted work is set aside"
        } else {
            ""
        },
        MAGENTA,
    )
    .and(lock.unwrap_or_default(), YELLOW)
    .and(
        row.note
            .as_deref()
            .and_then(|note| note.lines().next())
            .unwrap_or_default(),
        PLAIN,
    )
}
