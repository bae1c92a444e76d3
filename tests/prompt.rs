//! `git wt-list --current` and `--format`, and the recipes for prompts.

use crate::support::*;

fn format(dir: &Dir, options: &str, text: &str) -> Ran {
    let options = options.split_whitespace();
    dir.run(["wt-list", "--format", text].into_iter().chain(options))
}

#[test]
fn current_is_the_row_that_the_whole_list_has() {
    let forge = Forge::github();
    let shop = forge.shop.clone();
    forge.open(77, None, "cart");
    let pull = shop.printed(shop.wt("pr 77"));
    let topic = shop.add("-b topic");
    topic.commit("src/file", "1");
    topic.write("new", "");
    shop.git("worktree add -q ../unnumbered");

    let agrees = |dir: &Dir| {
        let alone = dir.wt("list --current --json").ok().list("worktrees");
        assert_eq!(alone, [dir.row()]);
    };
    agrees(&shop.root().at("unnumbered"));
    for dir in [&shop, &pull, &topic, &topic.at("src")] {
        agrees(dir);
    }
    assert_eq!(format(&pull, "--current", "{pr}").ok().line(), "#77 open ✓");
    pull.git("switch -qc other");
    agrees(&pull);
}

#[test]
fn current_leaves_the_other_worktrees_alone() {
    let shop = shop();
    let topic = shop.add("-b topic");
    shop.git("worktree add -q ../unnumbered");
    assert_eq!(
        format(&topic, "--current", "{id} {mood}").ok().line(),
        "1 stable"
    );
    assert_eq!(
        format(&shop, "--current", "{id} {mood}").ok().line(),
        "0 stable"
    );
    assert!(!shop.has(".git/worktrees/unnumbered/wt-id"));
}

#[test]
fn outside_a_repository_current_prints_nothing() {
    let root = sandbox();
    for ran in [root.wt("list --current"), format(&root, "--current", "x")] {
        let ran = ran.exits(1);
        assert_eq!((&*ran.stdout, &*ran.stderr), ("", ""));
    }
}

#[test]
fn format_prints_a_line_a_row() {
    let (shop, _) = shop_with_colleague();
    let topic = shop.add("-b {id}");
    topic.git_with(["commit", "--allow-empty", "-qm", "Ring \x07 {path}"]);
    topic.write("README", "edited");

    let text = "{id}|{branch}|{mood}|{changes}|{base}|{remote}|{pr}|{port}|{subject}|{{id}}";
    assert_eq!(
        format(&shop, "--color=always", text).ok().stdout,
        "0|main|stable|||=||10000|Change README|{id}\n1|{id}|active|~1|↑1|||10010|Ring \\u{7} {path}|{id}\n"
    );
    assert_eq!(
        format(&shop, "--mood active", "{path}").ok().line(),
        topic.str()
    );
    let none = format(&shop, "--merged", "{path}").ok();
    assert_eq!((&*none.stdout, &*none.stderr), ("", ""));
}

#[test]
fn a_wrong_format_is_a_usage_error() {
    let shop = shop();
    format(&shop, "", "{brunch} x")
        .exits(2)
        .says("cannot use '{brunch}'");
    format(&shop, "", "{id").exits(2).says("cannot use '{id'");
    for option in ["--json", "--removed", "--current --global"] {
        format(&shop, option, "{id}")
            .exits(2)
            .says("cannot be used together");
    }
}

/// Starts `shell` with the recipe from the documentation, on a branch whose name it might expand.
fn assert_name_stays_text(shell: &str, file: &str, options: &str) {
    let page = include_str!("../docs/prompt.md");
    let (_, rest) = page.split_once(&format!("```{shell}\n")).unwrap();
    let (recipe, _) = rest.split_once("```").unwrap();

    let name = "$(touch${IFS}a)`touch${IFS}b`%F{red}!";
    let shop = shop();
    shop.git_with(["switch", "-qc", name]);
    shop.write("new", "");
    let home = shop.root().at("home");
    home.write(file, format!("{options}\n{recipe}"));
    home.write(".zshenv", "skip_global_compinit=1");
    home.write(".local/share/fish/generated_completions/none", "");

    let mut command = shop.command("setsid");
    command.args(["--ctty", shell]);
    Terminal::start(command, 200).expect(&format!("[0:{name} ?1]"));
    assert!(!shop.has("a") && !shop.has("b"));
}

#[test]
#[ignore = "needs setsid"]
fn a_branch_name_stays_text_in_the_bash_prompt() {
    assert_name_stays_text("bash", ".bashrc", "");
}

#[test]
#[ignore = "needs zsh and setsid"]
fn a_branch_name_stays_text_in_the_zsh_prompt() {
    assert_name_stays_text("zsh", ".zshrc", "");
    assert_name_stays_text("zsh", ".zshrc", "setopt prompt_subst prompt_bang");
}

#[test]
#[ignore = "needs fish and setsid"]
fn a_branch_name_stays_text_in_the_fish_prompt() {
    assert_name_stays_text("fish", ".config/fish/config.fish", "");
}
