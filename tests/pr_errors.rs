//! Forges that misbehave, and where tokens go.

use serde_json::{Value, json};

use crate::support::*;

#[test]
fn each_failure_is_named_and_costs_neither_the_cache_nor_the_checkout() {
    let forge = Forge::github();
    let shop = &forge.shop;
    forge.open(1, Some("ada"), "cart");
    forge.pr("1");
    shop.git("config wt.apiTimeout 1");
    let cache = shop.read(CACHE);
    let limited =
        json!({"errors": [{"type": "RATE_LIMITED", "message": "API rate limit exceeded"}]});
    let failures = [
        (
            Response::new(
                401,
                "",
                json!({"message": format!("Bad credentials: {TOKEN}")}),
            ),
            "refused the token from GH_TOKEN",
        ),
        (
            Response::new(
                200,
                &format!(
                    "x-ratelimit-remaining: 0\nx-ratelimit-reset: {}",
                    START + 3600
                ),
                limited,
            ),
            "until 2026-01-20 13:00:00 UTC",
        ),
        (
            Response::new(
                403,
                "retry-after: 120",
                json!({"message": "secondary rate limit"}),
            ),
            "(in 2 min)",
        ),
        (
            Response::new(429, "retry-after: 18446744073709551615", "Retry later"),
            "rate limit",
        ),
        (Response::Silence, "timed out"),
        (
            Response::new(502, "", "<html>Bad gateway</html>"),
            "server error (HTTP 502",
        ),
        (
            Response::new(200, "", "<!DOCTYPE html><p>Sign in"),
            "HTML in place of JSON",
        ),
        (
            Response::new(200, "", "{\"data\": {\"repos"),
            "not valid JSON",
        ),
        (
            Response::new(
                200,
                "",
                json!({"data": {"repository": {"q0": {"number": "one"}}}}),
            ),
            "incomplete",
        ),
        (
            Response::new(200, "", json!({"data": {"repository": null}})),
            "acme/shop does not exist on github.com, or is not visible",
        ),
        (
            Response::new(
                200,
                "",
                json!({"errors": [{"message": "\x1b[2JNo such field"}]}),
            ),
            "\\u{1b}[2JNo such field",
        ),
        (
            Response::new(200, "", format!("{}{{}}", " ".repeat(17 << 20))),
            "over 16 MiB",
        ),
    ];
    for (response, cause) in failures {
        forge.script(vec![response.clone(); 3]);
        let refresh = shop.wt("list --refresh").fails(cause).prints("#1 open");
        forge.script(vec![response; 3]);
        let checkout = shop.wt("pr 1").ok().says(cause);
        assert!(!format!("{refresh:?}{checkout:?}").contains(TOKEN));
        assert_eq!(shop.read(CACHE), cache, "{cause}");
    }
    assert_eq!(shop.sh(&format!("grep -r {TOKEN} .git ../home")).stdout, "");
}

#[test]
fn a_passing_failure_is_retried_and_no_such_number_is_an_error() {
    let forge = Forge::github();
    forge.open(1, None, "cart");
    forge.script([
        Response::new(503, "", ""),
        Response::new(429, "retry-after: 0", ""),
    ]);
    assert_eq!(forge.pr("1").row()["branch"], "cart");
    assert_eq!(forge.server.requests().len(), 3);
    forge
        .shop
        .wt("pr 2")
        .fails("there is no pull request 2 on origin");
    assert_eq!(forge.shop.ids(), [0, 1]);
}

#[test]
fn partial_data_is_kept_with_a_warning() {
    let forge = Forge::github();
    forge.open(1, None, "cart");
    forge.pr("1");
    let pull = forge.set(1, json!({"title": "Newer", "commits": {"nodes": [null]}}));
    let denied = json!({"type": "FORBIDDEN", "path": ["repository", "q0", "commits"], "message": "Resource not accessible"});
    forge.script([Response::new(
        200,
        "",
        json!({"data": {"repository": {"q0": pull}}, "errors": [denied]}),
    )]);
    let rows = forge
        .shop
        .wt("list --refresh --json")
        .ok()
        .says("partial data: Resource not accessible")
        .list("worktrees");
    assert_eq!(
        [&rows[1]["pr"]["title"], &rows[1]["pr"]["checks"]],
        [&json!("Newer"), &Value::Null]
    );
}

#[test]
fn a_token_follows_no_redirect_and_no_plain_http_off_this_machine() {
    let forge = Forge::github();
    let elsewhere = Server::start(None, |_| Response::new(200, "", "{}"));
    forge.script([Response::new(
        307,
        &format!("location: {}/graphql", elsewhere.url()),
        "",
    )]);
    forge.shop.wt("pr").fails("redirect");
    // The proxy would see any request that was made.
    let proxied = forge.shop.with_env("HTTP_PROXY", elsewhere.url());
    proxied.wt("pr").ok();
    proxied
        .try_git("-c wt.github.com.apiUrl=http://forge.invalid/api wt-pr")
        .fails("plain HTTP");
    proxied
        .with_env("GH_TOKEN", "line one\nline two")
        .wt("pr")
        .fails("characters that no token has");
    assert_eq!(elsewhere.requests().len(), 0);
}

/// The host, path and token of the request that listing pull requests makes.
fn request_of(forge: &Forge, shop: &Dir) -> String {
    shop.wt("pr").ok();
    let request = forge.server.requests().remove(0);
    format!(
        "{} {} {}",
        request.headers["host"],
        request.line,
        request
            .headers
            .get("authorization")
            .map_or("anonymous", String::as_str)
    )
}

#[test]
fn every_way_of_writing_a_remote_leads_to_the_right_api_over_https() {
    let forge = Forge::behind_proxy("github.com", "api.github.com");
    let shop = &forge.shop;
    shop.root().write_script(
        "bin/ssh",
        "[ \"$*\" = '-G work' ] && echo 'hostname ssh.github.com'",
    );
    shop.git("config url.git@github.com:.insteadOf gh:");
    for url in [
        "git@github.com:acme/shop.git",
        "work:acme/shop",
        "gh:acme/shop",
        "ssh://git@ssh.github.com:443/acme/shop.git",
        "https://me:hunter2@github.com/acme/shop/",
    ] {
        shop.git(&format!("remote set-url origin {url}"));
        assert_eq!(
            request_of(&forge, shop),
            format!("api.github.com POST /graphql Bearer {TOKEN}"),
            "{url}"
        );
    }
    shop.with_env("SSL_CERT_FILE", "/dev/null")
        .wt("pr")
        .fails("certificate");
    assert_eq!(forge.server.requests().len(), 0);
}

#[test]
fn a_password_in_the_remote_is_neither_printed_nor_copied() {
    let forge = Forge::github();
    let shop = &forge.shop;
    forge.open(1, Some("ada"), "cart");
    forge.set(1, json!({"maintainerCanModify": true}));
    shop.git("remote set-url origin https://me:hunter2@github.com/acme/shop.git");
    let unreachable = shop.wt("pr 1").fails("cannot fetch from origin");
    shop.git(&format!(
        "config --global url.{}/forge/./.insteadOf https://me:hunter2@github.com/",
        shop.root().str()
    ));
    assert!(!format!("{unreachable:?}{:?}", shop.wt("pr 1 --json").ok()).contains("hunter2"));
    assert_eq!(
        shop.git("config remote.pr-1.url"),
        "https://github.com/ada/shop.git"
    );
    assert_eq!(
        shop.sh("grep -rc hunter2 .git | grep -v ':0$'").stdout,
        ".git/config:1\n"
    );
}

#[test]
fn each_host_gets_only_its_own_token() {
    let cloud = Forge::behind_proxy("acme.ghe.com", "api.acme.ghe.com");
    assert_eq!(
        request_of(&cloud, &cloud.shop),
        format!("api.acme.ghe.com POST /graphql Bearer {TOKEN}")
    );

    let server = Forge::behind_proxy("github.corp.example", "github.corp.example");
    let shop = server.shop.with_env("GH_ENTERPRISE_TOKEN", "enterprise");
    shop.root()
        .write_script("bin/gh", "echo $GH_ENTERPRISE_TOKEN $GH_TOKEN");
    shop.wt("pr")
        .fails("there is no token for github.corp.example");
    shop.root().write_script("bin/gh", "echo login-for-$4");
    assert_eq!(
        request_of(&server, &shop),
        "github.corp.example POST /api/graphql Bearer login-for-github.corp.example"
    );
    shop.git("config wt.github.corp.example.forge github");
    shop.git("remote set-url origin https://github.corp.example:8443/acme/shop");
    assert_eq!(
        request_of(&server, &shop),
        "github.corp.example:8443 POST /api/graphql Bearer enterprise"
    );

    let lab = Forge::behind_proxy("gitlab.corp.example", "gitlab.corp.example");
    assert_eq!(
        request_of(&lab, &lab.shop),
        "gitlab.corp.example POST /api/graphql anonymous"
    );
    lab.shop
        .git("config wt.gitlab.corp.example.apiUrl https://gitlab.corp.example/code/api");
    lab.shop
        .git("remote set-url origin https://gitlab.corp.example/code/acme/shop.git");
    assert_eq!(
        request_of(&lab, &lab.shop),
        format!("gitlab.corp.example POST /code/api/graphql Bearer {TOKEN}")
    );
    lab.shop.wt("pr").ok();
    assert_eq!(
        lab.server.requests()[0].body["variables"]["path"],
        "acme/shop"
    );
}

#[test]
fn a_variables_token_stays_with_the_host_that_the_environment_names() {
    for (host, host_variable, token_variable, program) in [
        (
            "github.corp.example",
            "GH_HOST",
            "GH_ENTERPRISE_TOKEN",
            "gh",
        ),
        ("gitlab.corp.example", "GITLAB_HOST", "GITLAB_TOKEN", "glab"),
        ("gitlab.com", "GITLAB_HOST", "GITLAB_TOKEN", "glab"),
    ] {
        let forge = Forge::new(host, "acme/shop", None);
        let shop = forge.shop.with_env(token_variable, "from-variable");
        let script = format!("echo login${token_variable}");
        shop.root().write_script(format!("bin/{program}"), &script);

        for (named, token) in [
            ("", "from-variable"),
            (&format!("https://{host}/"), "from-variable"),
            ("127.0.0.1", "from-variable"),
            ("other.example", "login"),
        ] {
            shop.with_env(host_variable, named).wt("pr").ok();
            let requests = forge.server.requests();
            assert_eq!(requests[0].token(), Some(token), "{host_variable}={named}");
        }
    }
}

#[test]
fn glabs_credential_helper_is_asked_for_a_fresh_token() {
    let forge = Forge::gitlab();
    let shop = forge.shop.with_env("GITLAB_TOKEN", "");
    for (helper, token) in [
        (
            "grep -qx host=gitlab.com && printf 'username=oauth2\\npassword=fresh\\n'",
            "fresh",
        ),
        (
            "printf 'username=gitlab-ci-token\\npassword=job\\n'",
            "stored",
        ),
        ("exit 1", "stored"),
    ] {
        let script =
            format!("case $* in 'auth git-credential get') {helper};; *) echo stored;; esac");
        shop.root().write_script("bin/glab", &script);
        shop.wt("pr").ok();
        assert_eq!(forge.server.requests()[0].token(), Some(token));
    }
}

#[test]
fn a_refused_gitlab_token_stops_only_a_private_project() {
    let forge = Forge::gitlab();
    forge.open(1, None, "cart");
    let shop = forge.shop.with_env("GITLAB_TOKEN", "");
    shop.root().write_script("bin/glab", "echo expired");
    let refusal = || Response::new(401, "", json!({"errors": [{"message": "Invalid token"}]}));

    forge.intercept(move |request| request.token().map(|_| refusal()));
    let listed = shop.wt("pr").ok().prints("Title 1");
    listed
        .says("refused the token from glab")
        .says("without a token");
    assert_eq!(forge.server.requests().len(), 2);

    let hidden = Response::new(200, "", json!({"data": {"project": null}}));
    forge.script([refusal(), hidden]);
    let failed = shop.wt("pr").fails("refused the token from glab");
    assert_eq!(failed.hint(), "glab auth login --hostname gitlab.com");
}
