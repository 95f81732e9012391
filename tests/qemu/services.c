// Stands in for ueventd and for init's property service. `services MILLISECONDS` takes that long over each step of a
// mapping: its node, its link some time later, and their removal.

#include <fcntl.h>
#include <linux/netlink.h>
#include <linux/reboot.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <sys/un.h>
#include <unistd.h>

enum { MINORS = 256, OTHER_USER = 1000 };

static void serve_properties(int service) {
    struct {
        unsigned command;
        char name[32], value[92];
    } message;
    for (int client; (client = accept(service, NULL, NULL)) >= 0; close(client)) {
        if (recv(client, &message, sizeof message, MSG_WAITALL) != sizeof message || message.command != 1) continue;
        if (strcmp(message.name, "sys.powerctl") || strncmp(message.value, "reboot,", 7)) continue;
        syscall(SYS_reboot, LINUX_REBOOT_MAGIC1, LINUX_REBOOT_MAGIC2, LINUX_REBOOT_CMD_RESTART2, message.value + 7);
    }
}

static void serve_mappings(int events, int delay) {
    static char links[MINORS][160];
    char event[4096], action[16], node[32], path[64], name[129];
    unsigned major, minor;
    for (ssize_t length; (length = recv(events, event, sizeof event - 1, 0)) > 0;) {
        event[length] = 0;
        if (sscanf(event, "%15[a-z]@/devices/virtual/block/dm-%u", action, &minor) != 2 || minor >= MINORS) continue;
        if (!strcmp(action, "change")) continue;
        usleep(1000 * delay);
        snprintf(node, sizeof node, "/dev/block/dm-%u", minor);
        if (!strcmp(action, "remove")) {
            char target[32] = "";
            if (readlink(links[minor], target, sizeof target - 1) > 0 && !strcmp(target, node)) unlink(links[minor]);
            unlink(node);
            continue;
        }
        for (char *field = event; field < event + length; field += strlen(field) + 1) sscanf(field, "MAJOR=%u", &major);
        mknod(node, S_IFBLK | 0600, makedev(major, minor));
        usleep(1000 * delay);
        snprintf(path, sizeof path, "/sys/block/dm-%u/dm/name", minor);
        FILE *file = fopen(path, "r");
        if (file && fscanf(file, "%128s", name) == 1) {
            snprintf(links[minor], sizeof *links, "/dev/block/mapper/%s", name);
            if (!mkdir("/dev/block/mapper", 0755)) chown("/dev/block/mapper", OTHER_USER, 0);
            symlink(node, links[minor]);
        }
        if (file) fclose(file);
    }
}

int main(int count, char **words) {
    struct sockaddr_nl kernel = {.nl_family = AF_NETLINK, .nl_groups = 1};
    struct sockaddr_un place = {AF_UNIX, "/dev/socket/property_service"};
    int events = socket(AF_NETLINK, SOCK_DGRAM, NETLINK_KOBJECT_UEVENT), service = socket(AF_UNIX, SOCK_STREAM, 0);
    if (count != 2 || bind(events, (void *)&kernel, sizeof kernel)) return 1;
    if (bind(service, (void *)&place, sizeof place) || listen(service, 1)) return 1;
    // Both are listening when this process ends.
    if (fork() == 0) {
        serve_mappings(events, atoi(words[1]));
    } else if (fork() == 0) {
        serve_properties(service);
    }
}
