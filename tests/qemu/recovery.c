// Stands in for recovery: `recovery UPDATER ZIP [retry]` starts the updater with a pipe, and shows what comes through.
//
// The updater gets only the system calls of Linux 3.10, and the capabilities that Android's policy gives to recovery,
// without those that override a file's mode. The environment changes that:
//
//   PERMISSIVE=1  It keeps all capabilities, as under TWRP.
//   OLD_KERNEL=1  The kernel calls itself 2.6, and has the system calls of 2.6.36.
//   CUT_AT=0.5    It is stopped when its progress gets that far, so that the test can cut the power at a known point.

#include <errno.h>
#include <linux/audit.h>
#include <linux/capability.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/personality.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

// The last call of 3.10 is finit_module, and that of 2.6.36 prlimit64. ARM has a few private ones far above.
struct last_call {
    unsigned arm64, arm;
};
static const struct last_call LINUX_3_10 = {273, 379}, LINUX_2_6_36 = {261, 369};
enum { FIRST_PRIVATE = 0xf0000 };

static int hide_calls_after(struct last_call last) {
    struct sock_filter rules[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, arch)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, AUDIT_ARCH_ARM, 2, 0),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JGT | BPF_K, last.arm64, 3, 4),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JGE | BPF_K, FIRST_PRIVATE, 2, 0),
        BPF_JUMP(BPF_JMP | BPF_JGT | BPF_K, last.arm, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | ENOSYS),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog program = {sizeof rules / sizeof *rules, rules};
    if (prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program)) return -1;
    // The filter must bite: the very next call after 3.10 is sched_setattr.
    return syscall(LINUX_3_10.arm64 + 1, 0, 0, 0) == -1 && errno == ENOSYS ? 0 : -1;
}

static int drop_capabilities(void) {
    const unsigned long long kept = 1 << CAP_CHOWN | 1 << CAP_FOWNER | 1 << CAP_FSETID | 1 << CAP_SETGID |
                                    1 << CAP_SETUID | 1 << CAP_SYS_ADMIN | 1ull << CAP_SETFCAP;
    for (int capability = 0; capability <= CAP_LAST_CAP; capability++) {
        if (!(kept >> capability & 1) && prctl(PR_CAPBSET_DROP, capability)) return -1;
    }
    return 0;
}

static int confine(void) {
    int is_old = getenv("OLD_KERNEL") != NULL;
    if (is_old && personality(UNAME26) == -1) return -1;
    if (!getenv("PERMISSIVE") && drop_capabilities()) return -1;
    return hide_calls_after(is_old ? LINUX_2_6_36 : LINUX_3_10);
}

int main(int count, char **words) {
    int ends[2];
    if (count < 3 || pipe(ends)) return 2;
    setvbuf(stdout, NULL, _IOLBF, 0);
    pid_t updater = fork();
    if (updater == 0) {
        char descriptor[16];
        snprintf(descriptor, sizeof descriptor, "%d", ends[1]);
        close(ends[0]);
        if (confine() == 0) execl(words[1], words[1], "3", descriptor, words[2], words[3], NULL);
        perror(words[1]);
        _exit(255);
    }
    close(ends[1]);

    // As in TWRP, the tail of a longer line comes as a line of its own.
    char line[1024];
    const char *cut_at = getenv("CUT_AT");
    float progress;
    for (FILE *commands = fdopen(ends[0], "r"); fgets(line, sizeof line, commands);) {
        if (sscanf(line, "set_progress %f", &progress) != 1) {
            printf("@pipe %s", line);
        } else if (cut_at && progress >= atof(cut_at)) {
            kill(updater, SIGSTOP);
            puts("@cut");
            pause();
        }
    }
    int status;
    struct rusage usage;
    wait4(updater, &status, 0, &usage);
    printf("peak memory: %ld MiB\n", usage.ru_maxrss >> 10);
    printf("@exit %d\n", WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status));
}
