/* A stand-in for libcaer with DAVIS346 cameras that play a recording. It owns memory, calls back and fails as libcaer
 * does, and aborts on a call that the real one would not survive.
 *
 * A camera is a folder, named by its serial number, beside this library. In it:
 *   packets    what it plays, over and over: libcaer packets of 1 ms or less, within the first 35 minutes
 *   plugged    there while it is plugged in
 *   mute       while there, it sends nothing
 *   reset      when it appears, the clock is reset and the file removed
 *   slave      there while a sync cable leads into it
 *   uptime     if there, the microseconds that its clock already shows at each start
 *   calls      written here: a line for each call that changes something
 */
#define _GNU_SOURCE
#include <assert.h>
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <libgen.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { SPARE_SLOTS = 3, FRAME_TYPE = 2, LOOK_EVERY_US = 20000 };

typedef void (*callback)(void *);
struct __attribute__((packed)) header { int16_t type, source; int32_t size, time_at, overflow, capacity, number, valid; };
struct __attribute__((packed)) container { int64_t lowest, highest; int32_t events, valid, count; void *packets[]; };
struct info {
    int16_t id; char serial[9]; uint8_t bus, address; char *name; int16_t firmware, logic, chip; bool master, statistics;
    int16_t width, height; bool filters[6]; int16_t frame_width, frame_height; int colour; bool shutter; int imu; bool generator;
};

struct camera {
    char serial[9], folder[2048];
    int16_t id;
    _Atomic uint32_t settings[16][128]; /* by module + 4 */
    atomic_bool running;
    _Atomic int64_t clock_zero;
    _Atomic uint64_t put, taken;
    struct container **ring;
    uint32_t ring_size;
    callback on_data, on_shutdown;
    void *data_pointer, *shutdown_pointer;
    pthread_t thread;
};

static struct camera *opened[8];
static pthread_mutex_t opening = PTHREAD_MUTEX_INITIALIZER;

static int64_t host_us(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * INT64_C(1000000) + now.tv_nsec / 1000;
}

static char *path_of(struct camera *camera, const char *name) {
    static _Thread_local char path[4096];
    snprintf(path, sizeof path, "%s/%s", camera->folder, name);
    return path;
}

static bool has(struct camera *camera, const char *name) { return access(path_of(camera, name), F_OK) == 0; }

static void note(struct camera *camera, const char *format, ...) {
    FILE *calls = fopen(path_of(camera, "calls"), "a");
    va_list arguments;
    va_start(arguments, format);
    vfprintf(calls, format, arguments);
    va_end(arguments);
    fclose(calls);
}

static void release(struct container *container) {
    for (int slot = 0; slot < container->count; slot++) free(container->packets[slot]);
    free(container);
}

static void deliver(struct camera *camera, struct header *packet, int slots) {
    struct container *container = calloc(1, sizeof *container + slots * sizeof(void *));
    container->count = slots;
    container->packets[packet->type] = packet;
    packet->source = camera->id;
    if (camera->put - camera->taken >= camera->ring_size) return release(container);
    camera->ring[camera->put % camera->ring_size] = container;
    camera->put++;
    if (camera->on_data) camera->on_data(camera->data_pointer);
}

static void announce_reset(struct camera *camera) {
    struct header *packet = malloc(sizeof *packet + 8);
    *packet = (struct header){0, 0, 8, 4, 0, 1, 1, 1};
    memcpy(packet + 1, (int32_t[]){1 | 1 << 1, INT32_MAX}, 8);
    deliver(camera, packet, 1);
}

static int32_t *time_of(struct header *packet, int slot, int at) {
    return (int32_t *)((char *)packet + sizeof *packet + slot * packet->size + at);
}

/* Adds `shift` to the times. As in libcaer, a packet ends where the low 31 bits wrap. */
static void deliver_shifted(struct camera *camera, struct header *packet, int64_t shift) {
    packet->overflow = (*time_of(packet, 0, packet->time_at) + shift) >> 31;
    int count = 0;
    for (; count < packet->number && (*time_of(packet, count, packet->time_at) + shift) >> 31 == packet->overflow; count++)
        for (int at = 4; at <= (packet->type == FRAME_TYPE ? 16 : 4); at += 4)
            *time_of(packet, count, at) = (*time_of(packet, count, at) + shift) & INT32_MAX;
    struct header *rest = NULL;
    if (count < packet->number) {
        rest = calloc(1, sizeof *rest + (size_t)packet->size * packet->capacity);
        *rest = *packet;
        rest->number = rest->valid = packet->number - count;
        memcpy(rest + 1, time_of(packet, count, 0), (size_t)rest->number * rest->size);
        packet->number = packet->valid = count;
    }
    deliver(camera, packet, 4);
    if (rest) deliver_shifted(camera, rest, shift);
}

static void *play(void *pointer) {
    struct camera *camera = pointer;
    pthread_setname_np(pthread_self(), "stand-in");
    FILE *file = fopen(path_of(camera, "packets"), "rb");
    int64_t start = host_us(), last = 0, looked = 0, zero = camera->clock_zero;
    bool mute = false;
    while (camera->running) {
        struct header head;
        if (fread(&head, sizeof head, 1, file) != 1) {
            rewind(file);
            start += last + 1000;
            last = 0;
            continue;
        }
        head.capacity += SPARE_SLOTS;
        struct header *packet = calloc(1, sizeof head + (size_t)head.size * head.capacity);
        *packet = head;
        if (fread(packet + 1, head.size, head.number, file) != (size_t)head.number) abort();
        int64_t t = *time_of(packet, head.number - 1, head.time_at);
        last = t > last ? t : last;
        int64_t wait = start + last - host_us();
        if (wait > 0) usleep(wait);
        if (host_us() - looked > LOOK_EVERY_US) {
            looked = host_us();
            mute = has(camera, "mute");
            if (unlink(path_of(camera, "reset")) == 0) camera->clock_zero = host_us();
            if (!has(camera, "plugged")) {
                free(packet);
                if (camera->on_shutdown) camera->on_shutdown(camera->shutdown_pointer);
                break;
            }
        }
        if (zero != camera->clock_zero) {
            zero = camera->clock_zero;
            announce_reset(camera);
        }
        bool frame = head.type == FRAME_TYPE;
        if (mute || (frame && !camera->settings[4 + 2][4]) || *time_of(packet, 0, 4) + start < zero) {
            free(packet);
            continue;
        }
        deliver_shifted(camera, packet, start - zero);
    }
    fclose(file);
    return NULL;
}

void caerLogLevelSet(int level) { (void)level; }

void *caerDeviceOpen(uint16_t id, uint16_t type, uint8_t bus, uint8_t address, const char *serial) {
    assert(type == 4 && bus == 0 && address == 0 && id < 8);
    Dl_info self;
    dladdr(opened, &self);
    char *copy = strdup(self.dli_fname), *root = dirname(copy);
    struct camera *camera = calloc(1, sizeof *camera);
    DIR *folder = opendir(root);
    bool found = false;
    pthread_mutex_lock(&opening);
    for (struct dirent *entry; !found && (entry = readdir(folder));) {
        snprintf(camera->serial, sizeof camera->serial, "%.8s", entry->d_name);
        snprintf(camera->folder, sizeof camera->folder, "%s/%s", root, entry->d_name);
        found = has(camera, "plugged") && (!serial || strcmp(serial, camera->serial) == 0);
        for (int other = 0; other < 8; other++) found &= !opened[other] || strcmp(opened[other]->serial, camera->serial);
    }
    if (found) opened[id] = camera;
    pthread_mutex_unlock(&opening);
    closedir(folder);
    free(copy);
    if (!found) {
        free(camera);
        errno = -3;
        return NULL;
    }
    camera->id = id;
    camera->settings[4 - 2][0] = 64;
    note(camera, "open\n");
    return camera;
}

bool caerDeviceClose(struct camera **camera) {
    assert(!(*camera)->ring);
    note(*camera, "close\n");
    pthread_mutex_lock(&opening);
    opened[(*camera)->id] = NULL;
    pthread_mutex_unlock(&opening);
    free(*camera);
    *camera = NULL;
    return true;
}

struct info caerDavisInfoGet(struct camera *camera) {
    struct info info = {.id = camera->id, .chip = 5, .master = true, .width = 346, .height = 260};
    memcpy(info.serial, camera->serial, sizeof info.serial);
    return info;
}

bool caerDeviceSendDefaultConfig(struct camera *camera) {
    note(camera, "defaults\n");
    return has(camera, "plugged");
}

bool caerDeviceConfigSet(struct camera *camera, int8_t module, uint8_t parameter, uint32_t value) {
    bool exposure_is_automatic = module == 2 && parameter == 12 && camera->settings[4 + 2][101];
    if ((module >= 0 && !has(camera, "plugged")) || exposure_is_automatic) return false;
    note(camera, "set %d %u %u\n", module, parameter, value);
    camera->settings[4 + module][parameter] = value;
    if (module == 0 && parameter == 2) {
        int64_t now = host_us();
        pthread_mutex_lock(&opening);
        for (int other = 0; other < 8; other++)
            if (opened[other] && (opened[other] == camera || has(opened[other], "slave"))) opened[other]->clock_zero = now;
        pthread_mutex_unlock(&opening);
    }
    return true;
}

bool caerDeviceConfigGet(struct camera *camera, int8_t module, uint8_t parameter, uint32_t *value) {
    *value = module == 6 && parameter == 2 ? !has(camera, "slave") : camera->settings[4 + module][parameter];
    return has(camera, "plugged");
}

bool caerDeviceConfigGet64(struct camera *camera, int8_t module, uint8_t parameter, uint64_t *value) {
    *value = camera->settings[4 + module][parameter];
    return has(camera, "plugged");
}

bool caerDavisROIConfigure(struct camera *camera, uint16_t left, uint16_t top, uint16_t right, uint16_t bottom) {
    note(camera, "roi %u %u %u %u\n", left, top, right, bottom);
    return left <= right && top <= bottom;
}

bool caerDeviceDataStart(struct camera *camera, callback increase, callback decrease, void *data_pointer,
                         callback shutdown, void *shutdown_pointer) {
    assert(!camera->ring && !decrease);
    camera->ring_size = camera->settings[4 - 2][0];
    if (!has(camera, "plugged") || camera->ring_size & (camera->ring_size - 1)) return false;
    note(camera, "start\n");
    camera->ring = calloc(camera->ring_size, sizeof *camera->ring);
    camera->on_data = increase, camera->data_pointer = data_pointer;
    camera->on_shutdown = shutdown, camera->shutdown_pointer = shutdown_pointer;
    camera->settings[4 + 2][4] = camera->running = true;
    /* No two cameras start at the same time, and none at zero. */
    long long uptime = 3000000 * camera->id;
    FILE *given = fopen(path_of(camera, "uptime"), "r");
    if (given && (fscanf(given, "%lld", &uptime) != 1 || fclose(given))) abort();
    camera->clock_zero = host_us() - uptime;
    return pthread_create(&camera->thread, NULL, play, camera) == 0;
}

void *caerDeviceDataGet(struct camera *camera) {
    assert(camera->ring && !camera->settings[4 - 2][1]);
    if (camera->taken == camera->put) return NULL;
    struct container *container = camera->ring[camera->taken % camera->ring_size];
    camera->taken++;
    return container;
}

bool caerDeviceDataStop(struct camera *camera) {
    assert(camera->ring);
    camera->running = false;
    pthread_join(camera->thread, NULL);
    for (struct container *left; (left = caerDeviceDataGet(camera));) release(left);
    free(camera->ring);
    camera->ring = NULL;
    note(camera, "stop\n");
    return true;
}
