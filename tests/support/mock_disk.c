// Shows the folder STORE at MOUNT as another kind of file system would: mock_disk nfs|nocase STORE MOUNT
//
// nfs     A file that is deleted while open stays under a hidden name, which libfuse sees to. An exclusive flock needs
//         a file that is open for writing. A rename takes no flags, and a folder cannot be flushed.
// nocase  Names keep their case, and are found in any.
//
// One thread serves all calls, so a close is seen before the next call. A flock that would have to wait fails.

#define FUSE_USE_VERSION 31
#define _GNU_SOURCE
#include <dirent.h>
#include <errno.h>
#include <fuse.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/prctl.h>
#include <unistd.h>

typedef struct fuse_file_info Open;
typedef struct { char text[2 * PATH_MAX]; } Path;
static const char *store;
static int is_nfs;

static int answer(long result) { return result < 0 ? -errno : result; }

// Gives the last name in `path` the spelling that it has in its folder.
static void respell(char *path) {
	char *slash = strrchr(path, '/');
	*slash = 0;
	DIR *folder = opendir(path);
	*slash = '/';
	if (!folder) return;
	for (struct dirent *entry; (entry = readdir(folder));)
		if (!strcasecmp(entry->d_name, slash + 1)) strcpy(slash + 1, entry->d_name);
	closedir(folder);
}

static Path in_store(const char *path) {
	Path found;
	struct stat unused;
	strcpy(found.text, store);
	for (const char *end; *path; path = end) {
		end = strchrnul(path + 1, '/');
		strncat(found.text, path, end - path);
		if (!is_nfs && lstat(found.text, &unused)) respell(found.text);
	}
	return found;
}
#define STORED(path) in_store(path).text

static void *on_init(struct fuse_conn_info *connection, struct fuse_config *config) {
	config->use_ino = 1;
	config->hard_remove = !is_nfs;
	config->entry_timeout = config->attr_timeout = config->negative_timeout = 0;
	return NULL;
}

static int on_getattr(const char *path, struct stat *out, Open *file) {
	return answer(file ? fstat(file->fh, out) : lstat(STORED(path), out));
}

static int on_readlink(const char *path, char *out, size_t size) {
	memset(out, 0, size);
	return readlink(STORED(path), out, size - 1) < 0 ? -errno : 0;
}

static int on_readdir(const char *path, void *out, fuse_fill_dir_t add, off_t at, Open *file, enum fuse_readdir_flags flags) {
	DIR *folder = opendir(STORED(path));
	if (!folder) return -errno;
	for (struct dirent *entry; (entry = readdir(folder));)
		add(out, entry->d_name, &(struct stat){.st_ino = entry->d_ino, .st_mode = DTTOIF(entry->d_type)}, 0, 0);
	return closedir(folder);
}

static int on_create(const char *path, mode_t mode, Open *file) {
	int descriptor = open(STORED(path), file->flags, mode);
	file->fh = descriptor;
	return descriptor < 0 ? -errno : 0;
}

static int on_rename(const char *from, const char *to, unsigned flags) {
	if (is_nfs && flags) return -EINVAL;
	Path old = in_store(from), new = in_store(to);
	if (!strcmp(old.text, new.text)) strcpy(strrchr(new.text, '/'), strrchr(to, '/'));
	return answer(renameat2(AT_FDCWD, old.text, AT_FDCWD, new.text, flags));
}

static int on_flock(const char *path, Open *file, int operation) {
	int is_read_only = (fcntl(file->fh, F_GETFL) & O_ACCMODE) == O_RDONLY;
	if (is_nfs && is_read_only && operation & LOCK_EX) return -EBADF;
	return answer(flock(file->fh, operation | LOCK_NB));
}

static int on_utimens(const char *path, const struct timespec times[2], Open *file) {
	return answer(utimensat(AT_FDCWD, STORED(path), times, AT_SYMLINK_NOFOLLOW));
}

static int on_truncate(const char *path, off_t size, Open *file) {
	return answer(file ? ftruncate(file->fh, size) : truncate(STORED(path), size));
}

static int on_open(const char *path, Open *file) { return on_create(path, 0, file); }
static int on_release(const char *path, Open *file) { return answer(close(file->fh)); }
static int on_read(const char *path, char *out, size_t size, off_t at, Open *file) { return answer(pread(file->fh, out, size, at)); }
static int on_write(const char *path, const char *in, size_t size, off_t at, Open *file) { return answer(pwrite(file->fh, in, size, at)); }
static int on_mkdir(const char *path, mode_t mode) { return answer(mkdir(STORED(path), mode)); }
static int on_rmdir(const char *path) { return answer(rmdir(STORED(path))); }
static int on_unlink(const char *path) { return answer(unlink(STORED(path))); }
static int on_symlink(const char *target, const char *path) { return answer(symlink(target, STORED(path))); }
static int on_link(const char *from, const char *to) { return answer(link(STORED(from), STORED(to))); }
static int on_chmod(const char *path, mode_t mode, Open *file) { return answer(chmod(STORED(path), mode)); }
static int on_fsyncdir(const char *path, int only_data, Open *file) { return is_nfs ? -EINVAL : 0; }

int main(int count, char **arguments) {
	static const struct fuse_operations calls = {
		.init = on_init, .getattr = on_getattr, .readlink = on_readlink, .readdir = on_readdir, .create = on_create,
		.rename = on_rename, .flock = on_flock, .utimens = on_utimens, .truncate = on_truncate, .open = on_open,
		.release = on_release, .read = on_read, .write = on_write, .mkdir = on_mkdir, .rmdir = on_rmdir,
		.unlink = on_unlink, .symlink = on_symlink, .link = on_link, .chmod = on_chmod, .fsyncdir = on_fsyncdir,
	};
	if (count != 4) return 2;
	is_nfs = !strcmp(arguments[1], "nfs");
	store = arguments[2];
	umask(0);
	// At this signal libfuse unmounts, so even a test that is killed leaves nothing behind.
	prctl(PR_SET_PDEATHSIG, SIGTERM);
	char *options[] = {arguments[0], "-f", "-s", arguments[3]};
	return fuse_main(4, options, &calls, NULL);
}
