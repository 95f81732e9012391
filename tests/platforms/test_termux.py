"""The ARM program as an Android app starts it: without /tmp, without root, and under a filter of system calls."""

import os
import re
import shutil

from programs import ARM, InFolder

# Android 8.1 to 15 let an app make each of these on arm64, by bionic's SYSCALLS.TXT and SECCOMP_*.TXT.
# Among those that end the app are statx, clone3, faccessat2, openat2, rseq, set_robust_list and membarrier.
ALLOWED = """
    brk chdir clock_gettime clock_nanosleep clone close copy_file_range dup dup3 execve exit exit_group faccessat
    fadvise64 fallocate fchmod fchmodat fchown fchownat fcntl fdatasync flock fstat fstatfs fsync ftruncate futex getcwd
    getdents64 getegid geteuid getgid getpid getrandom getrlimit gettid getuid ioctl lgetxattr linkat lremovexattr lseek
    lsetxattr madvise mkdirat mmap mprotect mremap munmap nanosleep newfstatat openat pipe2 ppoll prctl pread64
    prlimit64 pwrite64 read readlinkat readv recvfrom renameat renameat2 rt_sigaction rt_sigprocmask sched_getaffinity
    sched_yield sendfile set_tid_address sigaltstack socketpair splice statfs symlinkat sync sync_file_range syncfs
    sysinfo umask uname unlinkat utimensat wait4 waitid write writev
"""
APP = 10123


class Termux(InFolder):
    def test_the_commands_need_only_what_an_app_has(self):
        home = self.folder / "home"
        shutil.copytree(ARM.folder, home)
        shutil.copy(shutil.which("qemu-aarch64-static"), self.folder / "qemu")
        (home / "boot.img").write_bytes(b"kernel")
        (home / "system.img").write_bytes(os.urandom(1 << 20) + bytes(80 << 20))
        (home / "config.fs").write_text("[AID_VENDOR_A]\nvalue: 2901\n")
        (home / "a.rc").write_text("on boot\n    write /a b\n")
        self.start(
            [
                "openssl",
                "req",
                "-x509",
                "-newkey",
                "rsa",
                "-nodes",
                "-subj",
                "/CN=a",
                "-keyout",
                "home/key",
                "-out",
                "home/cert",
            ]
        )
        self.start(["chown", "-R", f"{APP}:{APP}", home])
        self.folder.chmod(0o755)

        for command in [
            "run examples/hello",
            "run examples/hello --root device",
            "eval write_value(a,/dev/null)",
            "compile examples/hello -o a.edc",
            "disasm a.edc",
            "pack examples/hello -o hello.zip --key key --cert cert",
            "check hello.zip --cert cert",
            "make system.img boot.img -o rom.zip",
            "sign rom.zip --key key --cert cert -o signed.zip",
            "info signed.zip",
            "apply signed.zip hello.zip --out out",
            "apply signed.zip --source out --sparse --out sparse",
            "fs-config config.fs --out generated",
            "init-rc check a.rc",
        ]:
            self.start(
                ["/qemu", "-strace", "-D", "/home/calls", "./edify", *command.split()],
                env={"HOME": "/home"},
                preexec_fn=self.become_app,
            )
            calls = set(re.findall(r"\d+ (\w+\(|Unknown syscall \d+)", (home / "calls").read_text(errors="replace")))
            self.assertIn("exit_group(", calls)
            self.assertEqual({call.rstrip("(") for call in calls} - set(ALLOWED.split()), set(), command)

    def become_app(self):
        os.chroot(self.folder)
        os.chdir("/home")
        os.setgid(APP)
        os.setuid(APP)
