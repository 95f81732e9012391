// Stands in for a vendor's updater: a small edify with a few functions of its own, and some for raw NAND.
//
// With -DOLD it behaves as Android 2.1's does: no API 3, no `retry`, and the result only in the log. Otherwise it
// behaves as Android 11's. It reads only stored entries, and only the grammar that a one-call package has.

#define _GNU_SOURCE
#include <fcntl.h>
#include <mtd/mtd-user.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#ifdef OLD
enum { IS_OLD = 1, REFUSED = 6, ABORTED = 7 };
const char *release_mark = "package_extract_dir";
#else
enum { IS_OLD = 0, REFUSED = 1, ABORTED = 1 };
const char *release_mark = "add_slot_suffix";
#endif

typedef struct { char *bytes; size_t size; int is_blob; } Value;

static FILE *commands;
static Value zip;
static char *at;

static Value text(const char *bytes) { return (Value){strdup(bytes), strlen(bytes), 0}; }

static Value join(Value left, Value right) {
    char *both;
    if (asprintf(&both, "%s%s", left.bytes, right.bytes) < 0) exit(9);
    return text(both);
}

static void print(const char *lines) {
    for (char *line = strtok(strdup(lines), "\n"); line; line = strtok(NULL, "\n")) fprintf(commands, "ui_print %s\n", line);
    if (IS_OLD) fputs("ui_print\n", commands);
}

static void stop(const char *message) {
    fprintf(stderr, "script aborted: %s\n", message);
    print(message);
    if (!IS_OLD) fputs("log error: 25\n", commands);
    exit(ABORTED);
}

static Value read_whole(const char *path) {
    struct stat file;
    int descriptor = open(path, O_RDONLY);
    if (fstat(descriptor, &file)) stop("cannot read a file");
    Value whole = {calloc(file.st_size + 1, 1), file.st_size, 1};
    if (read(descriptor, whole.bytes, whole.size) != file.st_size) stop("cannot read a file");
    return whole;
}

static Value entry(const char *name) {
    for (char *header = zip.bytes; !memcmp(header, "PK\3\4", 4);) {
        uint32_t size;
        uint16_t lengths[2];
        memcpy(&size, header + 22, 4);
        memcpy(lengths, header + 26, 4);
        char *data = header + 30 + lengths[0] + lengths[1];
        if (lengths[0] == strlen(name) && !memcmp(header + 30, name, lengths[0]))
            return (Value){memcpy(calloc(size + 1, 1), data, size), size, 1};
        header = data + size;
    }
    stop("no such entry");
    return zip;
}

// Erases the partition of that name, and writes the image to its good blocks.
static Value write_nand(Value name, Value image) {
    char line[200], found[64], path[32] = "";
    int number;
    for (FILE *table = fopen("/proc/mtd", "r"); table && fgets(line, sizeof line, table);)
        if (sscanf(line, "mtd%d: %*x %*x \"%63[^\"]", &number, found) == 2 && !strcmp(found, name.bytes))
            sprintf(path, "/dev/mtd/mtd%d", number);
    struct mtd_info_user info;
    int nand = open(path, O_RDWR);
    if (ioctl(nand, MEMGETINFO, &info)) return printf("no mtd partition named \"%s\"\n", name.bytes), text("");
    size_t done = 0;
    for (loff_t offset = 0; offset < info.size; offset += info.erasesize) {
        if (ioctl(nand, MEMGETBADBLOCK, &offset)) continue;
        if (ioctl(nand, MEMERASE, &(struct erase_info_user){offset, info.erasesize})) return text("");
        size_t count = image.size - done < info.erasesize ? image.size - done : info.erasesize;
        char *block = memcpy(calloc(info.erasesize, 1), image.bytes + done, count);
        if (count && pwrite(nand, block, info.erasesize, offset) != info.erasesize) return text("");
        done += count;
    }
    return done == image.size ? name : text("");
}

static const char NAMES[] = " ui_print package_extract_file concat acme.echo acme.refuse acme.crash acme.chat acme.store"
                            " write_raw_image format mount ";

static Value call(const char *name, Value *args, int count, int runs) {
    if (!strstr(NAMES, join(join(text(" "), text(name)), text(" ")).bytes)) {
        fprintf(stderr, "unknown function \"%s\"\n1 parse errors\n", name);
        exit(REFUSED);
    }
    if (!runs) return text("");
#define IS(known) !strcmp(name, known)
    if (IS("ui_print")) return print(args[0].bytes), args[0];
    if (IS("package_extract_file")) return entry(args[0].bytes);
    if (IS("concat")) return count == 1 ? args[0] : join(args[0], call(name, args + 1, count - 1, 1));
    if (IS("acme.echo")) return args[0];
    if (IS("acme.refuse")) print("about to refuse"), stop(args[0].bytes);
    if (IS("acme.crash")) raise(SIGSEGV);
    if (IS("acme.chat")) return print("one"), fputs("set_progress 0.5\nclear_display\n", commands), print("two"), text("");
    if (IS("acme.store")) {
        if (!args[0].is_blob) stop("acme.store() takes a blob");
        return text(write(creat(args[1].bytes, 0644), args[0].bytes, args[0].size) == (ssize_t)args[0].size ? "t" : "");
    }
    if (IS("write_raw_image")) return write_nand(args[1], args[0].is_blob ? args[0] : read_whole(args[0].bytes));
    if (IS("format")) return write_nand(args[2], text(""));
    mkdir(args[3].bytes, 0755);
    return mount(join(text("ubi0:"), args[2]).bytes, args[3].bytes, args[0].bytes, 0, "") ? text("") : args[3];
}

static int take(const char *token) {
    at += strspn(at, " \n");
    return !strncmp(at, token, strlen(token)) && (at += strlen(token));
}

static Value sequence(int runs);

static Value term(int runs) {
    char word[1024] = "", *end = word;
    if (take("\"")) {
        for (; *at != '"'; at += *at == '\\' ? 4 : 1) {
            if (end == word + sizeof word - 1) raise(SIGSEGV);
            *end++ = *at == '\\' ? strtol((char[]){at[2], at[3], 0}, NULL, 16) : *at;
        }
        at++;
        return text(word);
    }
    if (take("(if")) {
        Value condition = sequence(runs);
        take("then");
        sequence(runs && condition.size);
        take("endif)");
        return text("");
    }
    Value args[16];
    int count = 0, length = strcspn(at, "(");
    memcpy(word, at, length);
    for (at += length + 1; !take(")"); take(",")) args[count++] = sequence(runs);
    return call(word, args, count, runs);
}

static Value sequence(int runs) {
    Value value = term(runs);
    while (take("+")) value = join(value, term(runs));
    return take(";") ? sequence(runs) : value;
}

int main(int count, char **words) {
    if (IS_OLD && count != 4) return fprintf(stderr, "unexpected number of arguments (%d)\n", count), 1;
    if (IS_OLD && *words[1] == '3') return fputs("wrong updater binary API; expected 1 or 2, got 3\n", stderr), 2;
    commands = fdopen(atoi(words[2]), "w");
    setlinebuf(commands);
    print("Warning: No file_contexts");
    zip = read_whole(words[3]);
    char *script = at = entry("META-INF/com/google/android/updater-script").bytes;
    // The first pass only looks the names up.
    sequence(0);
    at = script;
    Value result = sequence(1);
    if (IS_OLD) fprintf(stderr, "script result was [%s]\n", result.bytes);
    else fprintf(commands, "ui_print script succeeded: result was [%s]\n", result.bytes);
}
