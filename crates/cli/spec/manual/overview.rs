//! The text of git-wt(7): what the commands have in common.

use Block::{Item, Text};

pub(super) enum Block {
    Text(&'static str),
    /// A term, and what it means.
    Item(&'static str, &'static str),
}

pub(super) const SECTIONS: &[(&str, &[Block])] = &[
    (
        "DESCRIPTION",
        &[
            Text(
                "The commands run from any folder of any worktree, from a bare repository, and under `git -C`. Results go to \
              stdout; notes, progress and errors to stderr. A command that makes or finds a worktree prints only its path. \
              None prompts unless stdin is a terminal.",
            ),
            Text("Colour follows `--color`, then `NO_COLOR`, then `color.ui`."),
        ],
    ),
    (
        "IDS",
        &[
            Text(
                "The main worktree is 0. Every other one, however it was made, gets the next number from 1 and keeps it for \
              life: through a branch switch, a move, a removal and restore, and the loss of the cache. No other worktree \
              gets that number, until `git wt-doctor --reset`.",
            ),
            Text(
                "IDs are kept in `.wt-cache.json`, in `wt.dir` or else in `wt/` in the repository's git directory. Repositories \
              that share a `wt.dir` share one series of IDs, which work from outside any repository if the setting is global. When `wt.dir` is set later, \
              each worktree keeps its ID if that is free there.",
            ),
        ],
    ),
    (
        "TARGETS",
        &[
            Item("3", "An ID. Digits alone are always an ID."),
            Item(
                "feature/login, shop-feature-login",
                "A branch, or a folder's name. A name that fits two worktrees is an error.",
            ),
            Item("., ../shop-fix/src", "A path at or inside a worktree."),
            Item("pr:123", "The worktree that has this pull request."),
            Item("branch:42", "A branch, and nothing else."),
        ],
    ),
    (
        "THE BASE",
        &[Text(
            "The base is `wt.base`; else the base remote's default branch, `main`, `master`, or the main worktree's branch. \
              Of the local branch and its twin on the base remote, the one that contains the other is used; if they have \
              diverged, the remote one. Work merged into either counts as merged.",
        )],
    ),
    (
        "SETTINGS",
        &[
            Text("These are git settings, to be made with `git config`."),
            Item(
                "wt.dir",
                "Where new worktrees go. `~` is expanded, and a relative path starts at the main worktree. By default they \
                        go beside the main worktree, or beside a bare repository's git directory.",
            ),
            Item(
                "wt.format",
                "A new worktree's folder name; by default `{repo}-{branch}`. A slash in the branch becomes a dash.",
            ),
            Item(
                "wt.prFormat",
                "The same for a pull request; by default `{repo}-pr-{number}`.",
            ),
            Item("wt.base", "The base: a branch or a tag."),
            Item(
                "wt.remote",
                "The base remote, which has the pull requests. By default the one that `gh repo set-default` chose, \
                           `upstream`, `origin`, or the only one.",
            ),
            Item(
                "wt.staleDays",
                "A clean worktree is stale once its last commit, its creation and its last checkout are all older than \
                 this; by default 7.",
            ),
            Item(
                "wt.keepDays",
                "How long a removed worktree can be restored; by default 30.",
            ),
            Item("wt.postAdd, wt.preRemove", "See HOOKS."),
            Item(
                "wt.HOST.forge",
                "`github` or `gitlab`. By default it is guessed from the host's name.",
            ),
            Item(
                "wt.HOST.apiUrl",
                "The API's root, to which `/graphql` is added. A server under a URL prefix needs it.",
            ),
            Item(
                "wt.apiTimeout",
                "How many seconds to wait for a forge; by default 15.",
            ),
            Item(
                "branch.NAME.wtParent",
                "The branch that `git wt-sync --rebase` stacks this one on.",
            ),
        ],
    ),
    (
        "HOOKS",
        &[
            Text(
                "`wt.postAdd` runs after a worktree is added, and `wt.preRemove` before one is removed, whoever wrote the code in \
              it. Each may have several values, which `sh` runs in order, in the worktree, until one fails. An empty value \
              clears those before it. No command is ever read from a checked-out file.",
            ),
            Text(
                "Hooks and `git wt-exec` get `GIT_WT_ID`, `GIT_WT_PATH`, `GIT_WT_BRANCH`, `GIT_WT_REPO` (the main worktree) and \
              `GIT_WT_PR` (a number). One that does not apply is empty.",
            ),
            Text(
                "`.worktreeinclude`, at the top of the main worktree, has the syntax of `.gitignore`. Files there that match it \
              and are ignored are copied into each new worktree, before `wt.postAdd` runs.",
            ),
        ],
    ),
    (
        "TOKENS",
        &[
            Item(
                "github.com, *.ghe.com",
                "`GH_TOKEN`, `GITHUB_TOKEN`, then the login of `gh`.",
            ),
            Item(
                "GitHub Enterprise Server",
                "`GH_ENTERPRISE_TOKEN` or `GITHUB_ENTERPRISE_TOKEN`, if the host is `GH_HOST` or has a \
                                          `wt.HOST` setting; then the login of `gh`.",
            ),
            Item(
                "GitLab",
                "`GITLAB_TOKEN`, then the login of `glab`, if the host is `GITLAB_HOST` (by default gitlab.com) or has a \
                        `wt.HOST` setting. A public project needs none.",
            ),
            Text(
                "A token is never stored, never follows a redirect, and goes over plain HTTP only to this machine. Requests use \
              the system's trust roots, `HTTPS_PROXY` and `NO_PROXY`.",
            ),
        ],
    ),
    (
        "JSON",
        &[
            Text(
                "`--json` prints one object with `version` 1, on one line unless stdout is a terminal. Every key is always there, \
              with null for none; later releases may add keys. Bytes that are not UTF-8 are replaced.",
            ),
            Item(
                "git wt-list",
                "`worktrees`, a list of rows. With `--removed`, each also has `removed_at` and `restorable`.",
            ),
            Item("git wt-add, git wt-pr NUMBER", "`worktree`, a row."),
            Item(
                "git wt-pr",
                "`pull_requests`: the keys of a row's `pr`, and `branch`, `fork` and the worktree's `id`.",
            ),
            Item(
                "git wt-remove",
                "`dry_run`; `removed` (`id`, `path`, `branch`, `branch_deleted`, `deleted_for_good`); `skipped` \
                               (`id`, `path`, `branch`, `reason`).",
            ),
            Item(
                "git wt-doctor",
                "`findings` (`code`, `id`, `path`, `message`, `fix`, `fixed`); `renumbered` (`path`, `from`, `to`); \
                               with `--setup`, `files`.",
            ),
            Item(
                "git wt-show",
                "`worktree`, a row; `base` (`name`, `fork`); `parent`; `tag` (`name`, `commits_since`); `commits` \
                             (`hash`, `subject`, `author`, `time`); `files` (`path`, `old_path`, and `added` and `deleted`, which \
                             are null for a binary file); `uncommitted` (`path`, `status`); `overlaps` (`id`, `branch`, `paths`). \
                             With `--files`, only `files`. With `--diff`, only `diff`, `left_out` and `truncated`.",
            ),
            Item(
                "git wt-sync",
                "`dry_run`; `worktrees` (`id`, `path`, `branch`, `result`, `message`, `pushed`, `conflicts`). `result` \
                             is `fast-forwarded`, `rebased`, `skipped`, `conflict`, `failed` or `aborted`.",
            ),
            Text(
                "A row has these keys. With `--no-status`, `changes`, `upstream`, `base` and `mood` are null.",
            ),
            Item(
                "id, path, repo",
                "`id` is null only if a new one could not be stored.",
            ),
            Item("main, current, bare, detached, missing", "True or false."),
            Item(
                "branch, head",
                "Null when detached, and before the first commit. During a rebase, `branch` is the one being rebased.",
            ),
            Item(
                "locked, note, error",
                "The lock's reason, which may be empty; the branch's description; why it could not be read.",
            ),
            Item(
                "operation",
                "`rebase`, `merge`, `cherry-pick`, `revert`, `bisect` or `am`.",
            ),
            Item(
                "commit",
                "`subject`, `author`, and the `time` of committing.",
            ),
            Item(
                "changes",
                "`staged`, `unstaged`, `untracked` and `conflicted`, as `git status --no-renames` counts them.",
            ),
            Item("upstream", "`name`, `ahead`, `behind`, `gone`."),
            Item(
                "base",
                "`name`, `ahead`, `behind`, and `merged`: `ancestor`, `rebase`, `squash` or `pr`.",
            ),
            Item("mood", "`error`, `active`, `stable` or `stale`."),
            Item(
                "pr",
                "`number`, `state` (`OPEN`, `MERGED`, `CLOSED`), `is_draft`, `url`, `title`, `author`, `comment_count`, \
                    `has_reviews`, `is_approved`, `checks` (`passed`, `failed`, `pending`), `cached_at`, `stale`.",
            ),
        ],
    ),
];
