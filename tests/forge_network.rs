//! A forge is reached as git reaches it: through the same proxy, trusting the same certificates.

use rcgen::{BasicConstraints, CertificateParams, DnType, IsCa, Issuer, KeyPair};

use crate::support::*;

const NONE: &[&str] = &[];

/// A forge whose API is served over HTTPS on this machine.
struct Private {
    forge: Forge,
    shop: Dir,
    url: String,
}

impl Private {
    /// `ca.pem` in the home folder has the certificate of the server's issuer.
    fn new(server_role: IsCa) -> Self {
        let mut authority = CertificateParams::default();
        authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        authority
            .distinguished_name
            .push(DnType::CommonName, "Issuer");
        let authority_key = KeyPair::generate().unwrap();
        let root = authority.self_signed(&authority_key).unwrap();

        let names = ["127.0.0.1".to_owned(), "localhost".to_owned()];
        let mut server = CertificateParams::new(names).unwrap();
        server.is_ca = server_role;
        let key = KeyPair::generate().unwrap();
        let issuer = Issuer::new(authority, authority_key);
        let certificate = server.signed_by(&key, &issuer).unwrap();

        let forge = Forge::new(
            "github.com",
            "acme/shop",
            Some(tls_config(&certificate, &key)),
        );
        // This leaves out the proxy that the forge's own clone has in its environment.
        let shop = forge.author.root().at("shop").with_env("GH_TOKEN", TOKEN);
        let url = format!("https://127.0.0.1:{}", forge.server.port);
        shop.write("../home/ca.pem", root.pem());
        shop.git(&format!("config wt.github.com.apiUrl {url}"));
        shop.git("config protocol.https.allow always");
        Self { forge, shop, url }
    }

    /// Runs git with `settings` and `variables`, which are both lists of `NAME=VALUE`.
    fn run(
        &self,
        settings: &[impl AsRef<str>],
        variables: &[impl AsRef<str>],
        args: &[&str],
    ) -> Ran {
        let mut shop = self.shop.clone();
        for variable in variables {
            let (name, value) = variable.as_ref().split_once('=').unwrap();
            shop = shop.with_env(name, value);
        }
        let settings = settings.iter().flat_map(|setting| ["-c", setting.as_ref()]);
        shop.run(settings.chain(args.iter().copied()))
    }

    /// Whether a request has got through to the server since the last call.
    fn was_reached(&self) -> bool {
        !self.forge.server.requests().is_empty()
    }
}

#[test]
fn a_request_takes_the_proxy_that_git_takes() {
    let private = Private::new(IsCa::NoCa);
    private.shop.git("config http.sslCAInfo ~/ca.pem");
    let proxy = Server::start(None, |_| Response::new(403, "", ""));

    // Settings, variables, and whether the proxy is used. <P> stands for it, and <U> for the server.
    let cases: &[(&[&str], &[&str], bool)] = &[
        (&[], &["HTTPS_PROXY=<P>"], true),
        (&[], &["https_proxy=<P>", "HTTPS_PROXY="], true),
        (
            &[],
            &["https_proxy=", "HTTPS_PROXY=<P>", "ALL_PROXY=<P>"],
            false,
        ),
        (&[], &["http_proxy=<P>", "HTTP_PROXY=<P>"], false),
        (&[], &["ALL_PROXY=<P>"], true),
        (&[], &["HTTPS_PROXY=<P>", "ALL_PROXY=<U>"], true),
        (&[], &["HTTPS_PROXY=<P>", "NO_PROXY=127.0.0.1"], false),
        (
            &[],
            &["HTTPS_PROXY=<P>", "NO_PROXY=localhost, 127.0.0.1"],
            false,
        ),
        (&[], &["HTTPS_PROXY=<P>", "NO_PROXY=127.0.0.0/8"], false),
        (&[], &["HTTPS_PROXY=<P>", "NO_PROXY=127.1.0.0/16,0.1"], true),
        (&[], &["HTTPS_PROXY=<P>", "NO_PROXY=*"], false),
        (
            &[],
            &["HTTPS_PROXY=<P>", "NO_PROXY=*", "no_proxy=other"],
            true,
        ),
        (&["http.proxy=<P>"], &["HTTPS_PROXY=<U>"], true),
        (&["http.proxy=<P>"], &["NO_PROXY=127.0.0.1"], false),
        (&["http.proxy="], &["HTTPS_PROXY=<P>"], false),
        (&["http.<U>.proxy=<P>"], &[], true),
        (&["http.<U>.proxy=", "http.proxy=<P>"], &[], false),
        (&["http.https://other.example.proxy=<P>"], &[], false),
        (
            &[
                "remote.origin.proxy=<P>",
                "remote.api.proxy=<P>",
                "http.proxy=",
            ],
            &[],
            true,
        ),
    ];
    private
        .shop
        .git(&format!("remote add api {}/x", private.url));
    for (settings, variables, is_proxied) in cases {
        let fill = |text: &&str| {
            text.replace("<P>", &proxy.url())
                .replace("<U>", &private.url)
        };
        let settings: Vec<_> = settings.iter().map(fill).collect();
        let variables: Vec<_> = variables.iter().map(fill).collect();

        for command in [&["ls-remote", "api"][..], &["wt-pr"]] {
            let ran = private.run(&settings, &variables, command);
            let route = [!proxy.requests().is_empty(), private.was_reached()];
            assert_eq!(route, [*is_proxied, !is_proxied], "{variables:?} {ran:?}");
        }
    }
}

#[test]
fn a_setting_for_the_host_that_was_cloned_from_applies_to_its_api() {
    let forge = Forge::behind_proxy("github.com", "api.github.com");
    let refusing = Server::start(None, |_| Response::new(403, "", ""));
    let shop = forge.shop.with_env("HTTPS_PROXY", refusing.url());

    shop.git(&format!(
        "config http.https://github.com/acme.proxy {}",
        forge.server.url()
    ));
    shop.wt("pr").ok();
    assert_eq!(refusing.requests().len(), 0);

    shop.git(&format!(
        "config http.https://api.github.com.proxy {}",
        refusing.url()
    ));
    let route = format!("through the proxy 127.0.0.1:{}", refusing.port);
    shop.wt("pr").fails(&route);
}

#[test]
fn a_socks_proxy_is_used() {
    // Were the proxy ignored, the request would go to this port, where TLS is not spoken.
    let direct = Server::start(None, |_| Response::new(500, "", ""));
    let private = Private::new(IsCa::NoCa);
    let settings = [
        "http.sslCAInfo=~/ca.pem".to_owned(),
        format!("wt.github.com.apiUrl=https://127.0.0.1:{}", direct.port),
    ];
    for scheme in ["socks5", "socks5h"] {
        let proxy = format!(
            "ALL_PROXY={scheme}://127.0.0.1:{}",
            private.forge.server.port
        );
        private.run(&settings, &[proxy], &["wt-pr"]).ok();
        assert!(private.was_reached());
    }
}

#[test]
fn a_bad_proxy_is_named_without_its_password_and_not_gone_round() {
    let private = Private::new(IsCa::NoCa);
    let settings = [
        "http.sslCAInfo=~/ca.pem",
        "http.proxy=ftp://me:hunter2@127.0.0.1:1",
    ];
    let ran = private.run(&settings, NONE, &["wt-pr"]);
    let ran = ran.fails("the proxy '127.0.0.1:1' is not a valid");
    assert!(!ran.stderr.contains("hunter2") && !private.was_reached());
}

#[test]
fn a_server_that_git_trusts_is_trusted() {
    let private = Private::new(IsCa::NoCa);
    let ca = private.shop.root().at("home/ca.pem");
    let cases = [
        (vec![], vec![], false),
        (vec!["http.sslCAInfo=~/ca.pem".to_owned()], vec![], true),
        (
            vec![format!("http.{}.sslCAInfo=~/ca.pem", private.url)],
            vec![],
            true,
        ),
        (
            vec!["http.https://other.example.sslCAInfo=~/ca.pem".into()],
            vec![],
            false,
        ),
        (
            vec!["http.sslCAInfo=~/missing".into()],
            vec![format!("GIT_SSL_CAINFO={}", ca.str())],
            true,
        ),
    ];
    for (settings, variables, is_trusted) in cases {
        for command in [&["ls-remote", &private.url][..], &["wt-pr"]] {
            let ran = private.run(&settings, &variables, command);
            assert_eq!(private.was_reached(), is_trusted, "{ran:?}");
        }
    }

    let with = |setting: &str| private.run(&[setting], NONE, &["wt-pr"]);
    let pem = private.shop.read(&ca.path);
    private.shop.write("../home/saved/ca.pem", &pem);
    with("http.sslCAPath=~/saved").ok();
    private
        .shop
        .write(&ca.path, format!("\u{feff}{}", pem.replace('\n', "\r\n")));
    with("http.sslCAInfo=~/ca.pem").ok();

    with("http.sslVerify=false").fails("set http.sslCAInfo");
    with("http.sslCAInfo=~/missing").fails("http.sslCAInfo: cannot read");
    with("http.sslCAInfo=~/.gitconfig").fails("has no certificate");
}

#[test]
fn a_servers_certificate_that_is_marked_as_a_ca_is_explained() {
    let private = Private::new(IsCa::Ca(BasicConstraints::Unconstrained));
    let ran = private.run(&["http.sslCAInfo=~/ca.pem"], NONE, &["wt-pr"]);
    ran.fails("its certificate is marked as a CA");
}
