/* Linux's GPIO character device, preloaded beneath the real lgpio and gpiozero.
 *
 * Written from the kernel's <linux/gpio.h> (version 2 of the interface). /dev/gpiochipN is the file of that name in
 * $GPIO_FOLDER. Each request for a line and each value written is logged to that file. Inputs read high until
 * `drive` changes them. Requests are for one line, as gpiozero makes them. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <linux/gpio.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define LINES 54

static struct line {
    int fd, events; /* the two ends of a pipe; 0 while the line is free */
    __u64 flags;
    int is_low;
} lines[LINES];
static int chip = -1;

static int fail(int code) {
    errno = code;
    return -1;
}

static struct line *line_of(int fd) {
    for (struct line *line = lines; fd > 0 && line < lines + LINES; line++)
        if (line->fd == fd) return line;
    return NULL;
}

static void log_line(struct line *line) {
    const char *input = line->flags & GPIO_V2_LINE_FLAG_BIAS_PULL_UP ? "pulled-up" : "floating";
    const char *output = line->is_low ? "low" : "high";
    dprintf(chip, "%d %s\n", (int)(line - lines), line->flags & GPIO_V2_LINE_FLAG_OUTPUT ? output : input);
}

static int request_line(struct gpio_v2_line_request *request) {
    if (request->num_lines != 1 || request->offsets[0] >= LINES) return fail(EINVAL);
    struct line *line = &lines[request->offsets[0]];
    int ends[2];
    if (line->fd) return fail(EBUSY);
    if (pipe2(ends, O_CLOEXEC)) return -1;
    *line = (struct line){ends[0], ends[1], request->config.flags, !!(request->config.flags & GPIO_V2_LINE_FLAG_OUTPUT)};
    for (__u32 index = 0; index < request->config.num_attrs; index++) {
        struct gpio_v2_line_config_attribute *item = &request->config.attrs[index];
        if (item->attr.id == GPIO_V2_LINE_ATTR_ID_OUTPUT_VALUES && item->mask & item->attr.values & 1) line->is_low = 0;
    }
    request->fd = line->fd;
    log_line(line);
    return 0;
}

/* For the test: an input changes, and an edge event follows if one was asked for. */
void drive(int offset, int level) {
    struct line *line = &lines[offset];
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    line->is_low = !level;
    struct gpio_v2_line_event event = {
        .timestamp_ns = now.tv_sec * 1000000000ULL + now.tv_nsec,
        .id = level ? GPIO_V2_LINE_EVENT_RISING_EDGE : GPIO_V2_LINE_EVENT_FALLING_EDGE,
        .offset = offset,
    };
    if (line->flags & (level ? GPIO_V2_LINE_FLAG_EDGE_RISING : GPIO_V2_LINE_FLAG_EDGE_FALLING))
        if (write(line->events, &event, sizeof event) < 0) abort();
}

int open(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    int mode = va_arg(rest, int);
    va_end(rest);
    if (strncmp(path, "/dev/gpiochip", strlen("/dev/gpiochip"))) return syscall(SYS_openat, AT_FDCWD, path, flags, mode);
    char file[4096];
    snprintf(file, sizeof file, "%s%s", getenv("GPIO_FOLDER"), strrchr(path, '/'));
    return chip = syscall(SYS_openat, AT_FDCWD, file, flags | O_APPEND, 0);
}

int close(int fd) {
    struct line *line = line_of(fd);
    if (line) {
        syscall(SYS_close, line->events);
        *line = (struct line){0};
    }
    if (fd == chip) chip = -1;
    return syscall(SYS_close, fd);
}

int ioctl(int fd, unsigned long command, ...) {
    va_list rest;
    va_start(rest, command);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    struct line *line = line_of(fd);
    struct gpio_v2_line_values *values = argument;
    if (fd == chip && command == GPIO_GET_CHIPINFO_IOCTL) {
        *(struct gpiochip_info *)argument = (struct gpiochip_info){.lines = LINES};
    } else if (fd == chip && command == GPIO_V2_GET_LINE_IOCTL) {
        return request_line(argument);
    } else if (fd == chip && command == GPIO_V2_GET_LINEINFO_IOCTL) {
        struct gpio_v2_line_info *info = argument;
        if (info->offset >= LINES) return fail(EINVAL);
        line = &lines[info->offset];
        info->flags = line->fd ? line->flags | GPIO_V2_LINE_FLAG_USED : GPIO_V2_LINE_FLAG_INPUT;
    } else if (line && command == GPIO_V2_LINE_GET_VALUES_IOCTL) {
        values->bits = values->mask & !line->is_low;
    } else if (line && command == GPIO_V2_LINE_SET_VALUES_IOCTL) {
        if (!(line->flags & GPIO_V2_LINE_FLAG_OUTPUT)) return fail(EPERM);
        if (!(values->mask & 1)) return fail(EINVAL);
        line->is_low = !(values->bits & 1);
        log_line(line);
    } else {
        return syscall(SYS_ioctl, fd, command, argument);
    }
    return 0;
}
