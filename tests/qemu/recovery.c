// Stands in for recovery: `recovery UPDATER ZIP [retry]` starts the updater with a pipe, and shows what comes through.
//
// The updater gets only the system calls of Linux 3.10. With CUT_AT=0.5 in the environment, it is stopped when its
// progress gets that far, so that the test can cut the power at a known point.

#include <errno.h>
#include <linux/audit.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

// On both processors, the last call of 3.10 is finit_module. ARM has a few private ones far above.
enum { LAST_ON_ARM64 = 273, LAST_ON_ARM = 379, FIRST_PRIVATE = 0xf0000 };

static int hide_newer_calls(void) {
    struct sock_filter rules[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, arch)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, AUDIT_ARCH_ARM, 2, 0),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JGT | BPF_K, LAST_ON_ARM64, 3, 4),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JGE | BPF_K, FIRST_PRIVATE, 2, 0),
        BPF_JUMP(BPF_JMP | BPF_JGT | BPF_K, LAST_ON_ARM, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | ENOSYS),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog program = {sizeof rules / sizeof *rules, rules};
    if (prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program)) return -1;
    // The filter must bite: the very next call is sched_setattr.
    return syscall(LAST_ON_ARM64 + 1, 0, 0, 0) == -1 && errno == ENOSYS ? 0 : -1;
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
        if (hide_newer_calls() == 0) execl(words[1], words[1], "3", descriptor, words[2], words[3], NULL);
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
    waitpid(updater, &status, 0);
    printf("@exit %d\n", WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status));
}
