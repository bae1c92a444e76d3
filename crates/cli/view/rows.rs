//! How worktrees look in a table.

use std::path::Path;

use git_wt_core::{Changes, Checks, Mood, PullRequest, PullState, Removed, Row, Setup};
use jiff::Timestamp;

use crate::term::table::{self, Cell, Column, Fit};
use crate::term::text::{age, cut_end, short_path};
use crate::term::ui::{BOLD, CYAN, DIM, GREEN, MAGENTA, PLAIN, RED, Ui, YELLOW};
use crate::view::tree::{self, Node};

/// A column that is never cut must not grow with a name.
const PARENT_NAME_WIDTH: usize = 20;

const ID: Column = Column {
    title: "  ID",
    fit: Fit::Whole,
    importance: 12,
};
const REPO: Column = Column {
    title: "REPO",
    fit: Fit::CutEnd(8),
    importance: 7,
};
const BRANCH: Column = Column {
    title: "BRANCH",
    fit: Fit::CutEnd(14),
    importance: 11,
};
const MOOD: Column = Column {
    title: "MOOD",
    fit: Fit::Whole,
    importance: 6,
};
const CHANGES: Column = Column {
    title: "CHANGES",
    fit: Fit::Whole,
    importance: 10,
};
const BASE: Column = Column {
    title: "BASE",
    fit: Fit::Whole,
    importance: 9,
};
const REMOTE: Column = Column {
    title: "REMOTE",
    fit: Fit::Whole,
    importance: 3,
};
const PR: Column = Column {
    title: "PR",
    fit: Fit::Whole,
    importance: 5,
};
const AGE: Column = Column {
    title: "AGE",
    fit: Fit::Whole,
    importance: 2,
};
const PATH: Column = Column {
    title: "PATH",
    fit: Fit::Path(30),
    importance: 8,
};
const SUBJECT: Column = Column {
    title: "SUBJECT",
    fit: Fit::Fill(12),
    importance: 4,
};

const LIVE_COLUMNS: [Column; 11] = [
    ID, REPO, BRANCH, MOOD, CHANGES, BASE, REMOTE, PR, AGE, PATH, SUBJECT,
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Layout {
    /// Children under their parents, and measured from them.
    Stacks,
    /// In the order given, and all measured from the base.
    Flat,
}

pub(crate) fn live_table(
    ui: &Ui,
    rows: &[Row],
    layout: Layout,
    cwd: &Path,
    now: Timestamp,
) -> String {
    let lines = live_lines(rows, layout, cwd, now);
    let cells: Vec<_> = lines.into_iter().map(|line| line.cells).collect();
    table::render(ui, &LIVE_COLUMNS, &cells)
}

/// In the picker a title is all that tells a pull request from the next, and the preview has the path.
pub(crate) fn picker_columns() -> Vec<Column> {
    let reweigh = |column: Column| {
        let importance = match column.title {
            title if title == PATH.title => 0,
            title if title == SUBJECT.title => CHANGES.importance,
            _ => column.importance,
        };
        Column {
            importance,
            ..column
        }
    };
    LIVE_COLUMNS.map(reweigh).into()
}

/// The picker's row for a branch or a pull request that has no worktree.
pub(crate) fn cells_without_worktree(name: &str, note: &str) -> Vec<Cell> {
    let cell = |column: &Column| match column.title {
        title if title == BRANCH.title => Cell::new(name, PLAIN),
        title if title == SUBJECT.title => {
            Cell::new(note.lines().next().unwrap_or_default(), PLAIN)
        }
        _ => Cell::default(),
    };
    LIVE_COLUMNS.iter().map(cell).collect()
}

/// One line of the table.
pub(crate) struct Line<'a> {
    pub(crate) row: &'a Row,
    /// One for each of the columns.
    pub(crate) cells: Vec<Cell>,
}

impl Line<'_> {
    /// For where its parent may not be the line above.
    pub(crate) fn cells_without_tree(&self) -> Vec<Cell> {
        let mut cells = self.cells.clone();
        if let Some(at) = LIVE_COLUMNS.iter().position(|it| it.title == BRANCH.title) {
            cells[at] = branch(self.row);
        }
        cells
    }
}

/// The lines in the order shown. The picker shows these too.
pub(crate) fn live_lines<'a>(
    rows: &'a [Row],
    layout: Layout,
    cwd: &Path,
    now: Timestamp,
) -> Vec<Line<'a>> {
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
    let line = |node: Node| {
        let row = &rows[node.index];
        let worktree = &row.worktree;
        let id = worktree.id.map_or_else(|| "-".into(), |id| id.to_string());
        let repo = worktree
            .repo_path()
            .file_name()
            .filter(|_| has_many_repos)
            .unwrap_or_default();
        let cells = vec![
            Cell::new(
                format!(
                    "{} {id:>digits$}",
                    if worktree.is_current { '*' } else { ' ' }
                ),
                BOLD,
            ),
            Cell::new(repo.to_string_lossy(), PLAIN),
            Cell::new(&node.lines, DIM).append(branch(row)),
            mood(row, now),
            changes(row).append(setup(row)),
            match layout {
                Layout::Stacks => place_in_stack(row, &node),
                Layout::Flat => base(row).append(rebase_mark(row)),
            },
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
            description(row),
        ];
        Line { row, cells }
    };
    let unstacked = |index| Node {
        index,
        lines: String::new(),
    };
    let nodes = match layout {
        Layout::Stacks => tree::stacked(rows),
        Layout::Flat => (0..rows.len()).map(unstacked).collect(),
    };
    nodes.into_iter().map(line).collect()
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

pub(crate) fn branch(row: &Row) -> Cell {
    match (&row.worktree.branch, row.worktree.head) {
        (Some(branch), _) => Cell::new(
            branch.to_string(),
            if is_in_conflict(row) {
                RED.bold()
            } else if row.worktree.is_current {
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

fn setup(row: &Row) -> Cell {
    match row.worktree.setup() {
        Some(Setup::Running) => Cell::new("setting up", CYAN),
        Some(_) => Cell::new("setup failed", RED),
        None => Cell::default(),
    }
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
    .and(marked('!', conflicted), RED.bold())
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
        Some(base) => distance(base.ahead, base.behind).append(conflict_mark(row)),
        None => Cell::default(),
    }
}

/// The distance from the parent.
pub(crate) fn parent(row: &Row) -> Cell {
    match &row.parent {
        Some(parent) => distance(parent.ahead, parent.behind).append(rebase_mark(row)),
        None => Cell::default(),
    }
}

/// The distance from the parent, which is named if the tree does not show it, or else from the base.
pub(crate) fn place_in_stack(row: &Row, node: &Node) -> Cell {
    let Some(stacked_on) = row.parent.as_ref().filter(|_| !is_merged(row)) else {
        return base(row);
    };
    let cell = parent(row).append(conflict_mark(row));
    if !node.lines.is_empty() {
        return cell;
    }
    cell.and(
        format!("on {}", cut_end(&stacked_on.name, PARENT_NAME_WIDTH)),
        DIM,
    )
}

fn is_merged(row: &Row) -> bool {
    row.base.as_ref().is_some_and(|base| base.merged.is_some())
}

fn would_conflict(row: &Row) -> bool {
    row.base.as_ref().and_then(|base| base.conflicts) == Some(true)
}

/// Whether it has unresolved files now, or would conflict with the base.
fn is_in_conflict(row: &Row) -> bool {
    row.changes.is_some_and(|changes| changes.conflicted > 0) || would_conflict(row)
}

fn conflict_mark(row: &Row) -> Cell {
    Cell::new(
        if would_conflict(row) { "conflict" } else { "" },
        RED.bold(),
    )
}

fn rebase_mark(row: &Row) -> Cell {
    let is_behind = row.parent.as_ref().is_some_and(|parent| parent.behind > 0);
    Cell::new(
        if is_behind && !is_merged(row) {
            "rebase"
        } else {
            ""
        },
        YELLOW,
    )
}

/// What the work is about: its pull request's title, or else its last commit's subject.
pub(crate) fn subject(row: &Row) -> &str {
    match (row.worktree.pull_request(), &row.commit) {
        (Some(pr), _) if !pr.title.is_empty() => &pr.title,
        (_, Some(commit)) => &commit.subject,
        _ => "",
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

fn description(row: &Row) -> Cell {
    let (note, subject) = (note(row), subject(row));
    let separator = if note.is_empty() || subject.is_empty() {
        ""
    } else {
        "·"
    };
    note.and(separator, DIM).and(subject, DIM)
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
