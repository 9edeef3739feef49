/* Counts the heap bytes that libscoria itself holds, by standing in for glibc's allocator. The driver
   and the validation layer keep caches of their own; what they hold for Scoria is counted as objects. */
#include <dirent.h>
#include <link.h>
#include <malloc.h>

#include "spy.h"

void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t);
void *__libc_memalign(size_t, size_t), __libc_free(void *);

static uintptr_t code_start, code_size;
static long live_bytes, all_blocks;

static void *count(void *block, void *caller, long change) {
    if (block && (uintptr_t)caller - code_start < code_size) {
        __atomic_add_fetch(&live_bytes, change * (long)malloc_usable_size(block), __ATOMIC_RELAXED);
        __atomic_add_fetch(&all_blocks, change > 0, __ATOMIC_RELAXED);
    }
    return block;
}

#define COUNTED(block, change) count(block, __builtin_return_address(0), change)
void *malloc(size_t bytes) {
    return COUNTED(__libc_malloc(bytes), 1);
}
void *calloc(size_t items, size_t bytes) {
    return COUNTED(__libc_calloc(items, bytes), 1);
}
void *realloc(void *block, size_t bytes) {
    return COUNTED(__libc_realloc(COUNTED(block, -1), bytes), 1);
}
void free(void *block) {
    __libc_free(COUNTED(block, -1));
}
int posix_memalign(void **block, size_t align, size_t bytes) {
    return !(*block = COUNTED(__libc_memalign(align, bytes), 1));
}

static int find_library(struct dl_phdr_info *library, size_t size, void *unused) {
    (void)size, (void)unused;
    for (int i = 0; strstr(library->dlpi_name, "libscoria.so") && i < library->dlpi_phnum; i++)
        if (library->dlpi_phdr[i].p_flags & PF_X) {
            code_start = library->dlpi_addr + library->dlpi_phdr[i].p_vaddr;
            code_size = library->dlpi_phdr[i].p_memsz;
        }
    return 0;
}

static int open_files(void) {
    int files = 0;
    DIR *folder = opendir("/proc/self/fd");
    while (readdir(folder)) files++;
    closedir(folder);
    return files;
}

static void cycle(const scoria_host_device *device, int tidy) {
    scoria_engine engine = make_engine(device, 4 * MiB);
    scoria_volume volume = open_volume("pattern:40x8x8");
    scoria_view view = make_view(engine, volume);
    scoria_reader reader;
    CHECK(scoria_reader_create(engine, volume, &reader));
    EXPECT(render(view).rgba[PIXEL_BYTES / 2 + 2 * SIDE + 2] > 0);
    if (tidy) {
        CHECK(scoria_reader_destroy(reader));
        CHECK(scoria_view_destroy(view));
    }
    CHECK(scoria_engine_destroy(engine));
    CHECK(scoria_volume_destroy(volume));
    EXPECT(spy.objects == 0 && spy.bytes == 0);
}

static void a_hundred_cycles_leak_nothing(void) {
    Host host;
    dl_iterate_phdr(find_library, NULL);
    scoria_host_device device = spy_on(&host);
    cycle(&device, 0);
    cycle(NULL, 0);
    long warm = live_bytes, files = open_files();
    /* A few are on devices of Scoria's own, where the validation layer reports what is left. */
    for (int i = 0; i < 100; i++) cycle(i % 25 ? &device : NULL, i % 2);
    printf("%ld bytes live after warm-up and %ld at the end; %ld blocks, %d objects\n", warm, live_bytes,
        all_blocks, spy.made);
    fflush(stdout);
    EXPECT(all_blocks > 10000 && spy.made > 1000);
    /* This thread makes its channel state when it first has to wait, which may be after the warm-up. */
    EXPECT(labs(live_bytes - warm) < 200 && open_files() == files);
    host_close(&host);
}

int main(int argc, char **argv) {
    CASE(a_hundred_cycles_leak_nothing);
    return 2;
}
