// Loaded with LD_PRELOAD, this skips the syncs of every file whose path ends with $WITHOUT_SYNC.
// faults.py uses it to show that it notices a missing sync.

#define _GNU_SOURCE
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static int is_skipped(int descriptor) {
    const char *ending = getenv("WITHOUT_SYNC");
    char link[64], path[4096] = {0};
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    ssize_t before = readlink(link, path, sizeof path - 1) - (ssize_t)strlen(ending);
    return before >= 0 && strcmp(path + before, ending) == 0;
}

int fsync(int descriptor) {
    return is_skipped(descriptor) ? 0 : syscall(SYS_fsync, descriptor);
}

int fdatasync(int descriptor) {
    return is_skipped(descriptor) ? 0 : syscall(SYS_fdatasync, descriptor);
}
