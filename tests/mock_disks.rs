//! The commands on a disk that ignores case, and on one that behaves as NFS does. See `support/mock_disk.c`.

use crate::support::*;

/// `shop`, cloned onto a mock disk that is mounted for as long as this lives. The colleague's clone is on a plain one.
struct MockDisk {
    shop: Dir,
    colleague: Dir,
    _server: Running,
}

impl MockDisk {
    fn mount(kind: &str) -> Self {
        let (_, colleague) = shop_with_colleague();
        let root = colleague.root();
        root.write("mock.c", include_str!("support/mock_disk.c"));
        root.sh("cc mock.c -o mock $(pkg-config --cflags --libs fuse3)")
            .ok();
        root.sh("mkdir disk store && touch store/mounted").ok();

        let mut server = root.command(root.at("mock").path);
        server.args([kind, root.at("store").str(), root.at("disk").str()]);
        let disk = Self {
            shop: root.at("disk/shop"),
            colleague,
            _server: Running(server.spawn().unwrap()),
        };
        eventually(|| root.has("disk/mounted"), || "no mount".into());
        root.git("clone -q origin.git disk/shop");
        disk
    }

    /// The colleague pushes a commit.
    fn publish(&self, path: &str, contents: &str) {
        self.colleague.commit(path, contents);
        self.colleague.git("push -q");
    }
}

impl Drop for MockDisk {
    fn drop(&mut self) {
        let root = self.shop.root();
        // The clean-up's lock is taken in the store, where one can wait for it.
        root.sh("flock store/shop/.git/wt/clean-up.running true; umount -l disk");
    }
}

#[test]
#[ignore = "needs root and libfuse3-dev, to mount a mock disk"]
fn a_disk_that_refuses_a_flush_is_no_obstacle() {
    let disk = MockDisk::mount("nfs");
    disk.publish("news", "new\n");
    assert!(disk.shop.add("-b topic --fetch").has("news"));
}
