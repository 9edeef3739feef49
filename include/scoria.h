/* scoria.h: look at volumes far larger than GPU or host memory. C99 and C++; MIT OR Apache-2.0.

   This program draws a volume. Build it with `cc first.c $(pkg-config --cflags --libs scoria)`.

       #include <scoria.h>
       #include <stdio.h>

       int main(void) {
           static uint8_t rgba[240][320][4];
           scoria_engine engine;
           scoria_volume volume;
           scoria_view view;
           if (scoria_engine_create(NULL, &engine) ||
               scoria_volume_open("mandelbulb:64", NULL, &volume) ||
               scoria_view_create(engine, volume, 320, 240, &view) ||
               scoria_view_render(view, NULL) ||
               scoria_view_read_pixels(view, &rgba[0][0][0], sizeof rgba)) {
               fprintf(stderr, "%s\n", scoria_last_error());
               return 1;
           }
           printf("the centre has red %d\n", rgba[120][160][0]);
           scoria_volume_destroy(volume);
           scoria_engine_destroy(engine);
           return 0;
       }

   OBJECTS
   A volume is a source of voxels. An engine is a Vulkan device, its own or yours, with a cache of
   bricks for each volume in use. A view is a scene with its picture. A reader gives single voxels,
   or the whole volume to your own shaders. Views and readers of one volume share its cache.

   HANDLES
   An id is never given out twice. A null, destroyed or wrong-kind handle gives SCORIA_ERROR_HANDLE.
   A call that fails to make an object writes a null handle.

   ERRORS
   Calls return SCORIA_OK, which is 0, or an error that scoria_last_error() explains. A setter that
   fails changes nothing.

   STRUCTS
   Zero a struct and set its first field, whether Scoria reads it or fills it:

       scoria_camera camera = {.struct_size = sizeof camera};     C
       scoria_camera camera{sizeof camera};                       C++

   Zero means default in every field, and a null pointer to a struct means all defaults. Later
   versions only add fields at the end. Fields that an older program lacks count as zero. Fields
   that an older library lacks must be zero, or the call gives SCORIA_ERROR_UNSUPPORTED; in results
   they are set to zero. Scoria copies what you pass, and keeps only callbacks and their `user`.

   TEXT
   It is UTF-8, also in paths on Windows. Elsewhere, a path is the system's own bytes.

   THREADS
   Any thread may call any function at any time. Calls on one engine, its views and its readers take
   turns. A destroy waits for calls that are using the object.

   CALLBACKS
   They may run on Scoria's threads. They must return, without an exception or a longjmp. Inside one,
   every call but scoria_version and scoria_last_error is refused with SCORIA_ERROR_INVALID. Never
   call Scoria while you hold a lock that one of your callbacks takes.

   SIGNALS
   On Unix, the first read of a store or of the disk cache installs a SIGBUS handler, so that a file
   that is cut short gives an error. It passes all other faults on to the handler before it. A
   handler that you install later should do the same.

   VULKAN
   The Vulkan types here are those of vulkan.h, which you may include before, after or not at all. */

#ifndef SCORIA_H
#define SCORIA_H

#include <stddef.h>
#include <stdint.h>

#if UINTPTR_MAX != UINT64_MAX
#error "Scoria needs a 64-bit host"
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Version, errors and log ---- */

#define SCORIA_VERSION_MAJOR 0
#define SCORIA_VERSION_MINOR 1
#define SCORIA_VERSION_PATCH 0
#define SCORIA_VERSION (SCORIA_VERSION_MAJOR * 1000000 + SCORIA_VERSION_MINOR * 1000 + SCORIA_VERSION_PATCH)

/* The SCORIA_VERSION of the library that is running. */
uint32_t scoria_version(void);

/* 0 is false, and anything else is true. */
typedef uint32_t scoria_bool;

/* Later versions may add errors, and values to the other enumerations. */
typedef int32_t scoria_status;
enum {
    SCORIA_OK = 0,
    SCORIA_ERROR_INVALID = 1,     /* An argument makes no sense, or the call is not allowed now. */
    SCORIA_ERROR_HANDLE = 2,      /* A handle is null, destroyed or of another kind. */
    SCORIA_ERROR_IO = 3,          /* A file could not be read or written. */
    SCORIA_ERROR_DATA = 4,        /* The input is damaged, or of a kind that Scoria does not read. */
    SCORIA_ERROR_MEMORY = 5,      /* A budget is too small, or the device is out of memory. */
    SCORIA_ERROR_UNSUPPORTED = 6, /* The device, or this version of Scoria, lacks something. */
    SCORIA_ERROR_DEVICE = 7,      /* The device failed or was lost. Destroy the engine. */
    SCORIA_ERROR_CANCELLED = 8,   /* Your callback asked to stop. */
    SCORIA_ERROR_INTERNAL = 9     /* A bug in Scoria. Destroy the engine. */
};

/* What went wrong in this thread's latest failed call, in UTF-8 and fit for users. Never null. The
   thread's next failure overwrites it. */
const char *scoria_last_error(void);

typedef uint32_t scoria_log_level;
enum { SCORIA_LOG_ERROR = 1, SCORIA_LOG_WARNING = 2, SCORIA_LOG_INFO = 3, SCORIA_LOG_DEBUG = 4 };

typedef void (*scoria_log_fn)(void *user, scoria_log_level level, const char *message);

/* Sends the whole process's messages up to `level` (default: info) to `log`, one at a time. Null,
   as at the start, discards them. After the call, the previous function is never called again. */
scoria_status scoria_set_log(scoria_log_level level, scoria_log_fn log, void *user);

/* ---- Handles ---- */

typedef struct scoria_volume { uint64_t id; } scoria_volume;
typedef struct scoria_engine { uint64_t id; } scoria_engine;
typedef struct scoria_view { uint64_t id; } scoria_view;
typedef struct scoria_reader { uint64_t id; } scoria_reader;

/* ---- Volumes ---- */

typedef uint32_t scoria_voxel_type;
enum {
    SCORIA_VOXEL_DEFAULT = 0,
    SCORIA_VOXEL_UINT8 = 1,
    SCORIA_VOXEL_INT8 = 2,
    SCORIA_VOXEL_UINT16 = 3,
    SCORIA_VOXEL_INT16 = 4,
    SCORIA_VOXEL_UINT32 = 5,
    SCORIA_VOXEL_INT32 = 6,
    SCORIA_VOXEL_UINT64 = 7,
    SCORIA_VOXEL_INT64 = 8,
    SCORIA_VOXEL_FLOAT32 = 9,
    SCORIA_VOXEL_FLOAT64 = 10,
    SCORIA_VOXEL_FLOAT16 = 11
};

/* Hears how many bytes of a stage, such as "converting", are done. Return true to cancel. */
typedef scoria_bool (*scoria_progress_fn)(void *user, const char *stage, uint64_t done, uint64_t total);

typedef struct scoria_open_options {
    size_t struct_size;
    const char *cache_dir;       /* The cache folder. Default: SCORIA_CACHE_DIR, or in the user's cache. */
    uint64_t ram_budget;         /* Bytes for a conversion. Default: 256 MiB. */
    scoria_progress_fn progress; /* Called one at a time, and only until the open returns. */
    void *user;
    /* A file without a header. The defaults come from a name such as head_48x62x42_uint8.raw. */
    double raw_spacing[3];
    uint64_t raw_offset;         /* Bytes before the first voxel. */
    uint32_t raw_size[3];
    scoria_voxel_type raw_type;
    scoria_bool raw_big_endian;
    scoria_bool labels;          /* Values name objects, so coarser levels vote instead of averaging. */
    uint32_t series;             /* Of an input with several volumes: 1 + its number. Default: the largest. */
    /* A point set. */
    scoria_bool no_point_colors; /* Coloured points open as float channels: the field, then each property. */
    double point_radius;         /* Default: each point's property "radius", or from the points' density. */
    /* URLs and the cache folder. See docs/remote.md. */
    uint64_t disk_budget;        /* Bytes for that folder. Default: 20 GiB. With 1, no download is kept. */
    double timeout;              /* Seconds that a server may stay silent. Default: 15. */
    scoria_bool cache_local;     /* Reads a local store or Zarr through that folder too, for a slow disk. */
    scoria_bool instance_credentials; /* Without AWS_ACCESS_KEY_ID, asks the machine's metadata service. */
} scoria_open_options;

/* Opens a file, a folder, a URL, or a generator such as "mandelbulb:512" or "pattern:4096x4096x64".
   A format without bricks is converted into the cache folder the first time. */
scoria_status scoria_volume_open(const char *input, const scoria_open_options *options,
                                 scoria_volume *volume);

/* The defaults are for scoria_volume_create. In a result, every field is set. */
typedef struct scoria_volume_info {
    size_t struct_size;
    uint32_t size[3];             /* Voxels along x, y and z. Required. */
    uint32_t channels;            /* Default: 1. */
    uint32_t timepoints;          /* Default: 1. */
    scoria_voxel_type voxel_type; /* Default: uint8. */
    scoria_bool color;            /* The 3 or 4 uint8 channels are one RGB or RGBA colour. */
    scoria_bool labels;           /* Values name objects. */
    scoria_bool anatomical;       /* The world's axes point to a patient's right, front and head. */
    uint32_t levels;              /* Resolutions. Scoria chooses them, and ignores what you pass. */
    double slope;                 /* A physical value is stored * slope + intercept. Default: 1. */
    double intercept;
    double spacing[3];            /* World distance between voxels. Default: 1. Ignored beside `axes`. */
    double axes[3][3];            /* axes[0] is the world step from one voxel to the next along x. */
    double origin[3];             /* The centre of voxel (0, 0, 0). */
    char unit[32];                /* The world's unit, such as "mm". Empty if unknown. */
} scoria_volume_info;

scoria_status scoria_volume_get_info(scoria_volume volume, scoria_volume_info *info);

typedef struct scoria_level_info {
    size_t struct_size;
    uint32_t size[3];   /* Voxels of this level. */
    uint32_t stride[3]; /* Voxel i covers `stride` voxels of level 0, from i * stride on. */
} scoria_level_info;

/* Level 0 is the finest. */
scoria_status scoria_volume_get_level(scoria_volume volume, uint32_t level, scoria_level_info *info);

/* A box of one level, inside the volume. Its voxel i stands for the `stride` voxels of level 0 that
   start at first + i * stride: pick one of them, or average those that are inside the volume. */
typedef struct scoria_region {
    size_t struct_size;
    uint32_t channel;   /* 0 for a colour, whose channels are read together. */
    uint32_t time;
    uint32_t level;
    uint32_t first[3];  /* Counted at level 0. */
    uint32_t stride[3];
    uint32_t size[3];
} scoria_region;

/* Fills all `bytes` of `voxels`, which is aligned for the voxel type: x fastest, with the channels of
   a colour side by side. Several threads call it at once. Regions overlap, and must agree where they
   do. If it returns an error, so does the call that needs the voxels; a later call asks again. */
typedef scoria_status (*scoria_read_fn)(void *user, const scoria_region *region, void *voxels, size_t bytes);
typedef void (*scoria_release_fn)(void *user);

typedef struct scoria_source {
    size_t struct_size;
    scoria_read_fn read;       /* Required. */
    scoria_release_fn release; /* Called once, after the last read. Never if the creation fails. */
    void *user;
} scoria_source;

/* Makes a volume whose voxels you supply on demand. See also scoria_engine_invalidate. */
scoria_status scoria_volume_create(const scoria_volume_info *info, const scoria_source *source,
                                   scoria_volume *volume);

/* Gives up the handle. The volume lives on while a view, a reader or another handle has it. */
scoria_status scoria_volume_destroy(scoria_volume volume);

/* ---- Your own Vulkan device; skip this part if Scoria may make its own ---- */

struct VkDeviceCreateInfo;
struct VkDescriptorSet_T;
struct VkDescriptorSetLayout_T;
struct VkDevice_T;
struct VkImage_T;
struct VkInstance_T;
struct VkPhysicalDevice_T;
struct VkSemaphore_T;

typedef struct scoria_feature {
    const char *name;       /* As in the Vulkan specification. */
    int32_t structure_type; /* The sType of VkPhysicalDeviceFeatures2 or ...Vulkan12Features. */
    uint32_t offset;        /* Of the feature's VkBool32 in that struct. */
} scoria_feature;

/* Scoria cannot run without what is required, and works better with what is wanted. Each list ends
   with a null name, and lives as long as the library. */
typedef struct scoria_requirements {
    size_t struct_size;
    const scoria_feature *required_features;
    const scoria_feature *wanted_features;
    const char *const *required_device_extensions;
    const char *const *wanted_device_extensions;
    const char *const *wanted_instance_extensions;
    uint32_t api_version;          /* The lowest for instance and device. */
    uint32_t required_queue_flags; /* VkQueueFlags that one queue must have. */
    uint32_t wanted_queue_flags;   /* VkQueueFlags that any queue should have. */
    uint32_t wanted_queue_count;   /* More queues than this are of no use. */
} scoria_requirements;

scoria_status scoria_get_requirements(scoria_requirements *requirements);

/* A queue, as vkGetDeviceQueue names it. */
typedef struct scoria_queue {
    uint32_t family;
    uint32_t index;
} scoria_queue;

typedef void (*scoria_queue_fn)(void *user, uint32_t family, uint32_t index);

/* All of this outlives the engine, but for `create_info` and `queues`. Scoria never idles or
   destroys any of it. It uses your queues during your calls, on the calling thread; only jobs and
   transient layers, which need lock_queue, use them from its own threads and between calls. */
typedef struct scoria_host_device {
    size_t struct_size;
    /* Scoria gets every Vulkan function through this PFN_vkGetInstanceProcAddr. */
    void (*(*get_instance_proc_addr)(struct VkInstance_T *, const char *))(void);
    struct VkInstance_T *instance;
    struct VkPhysicalDevice_T *physical_device;
    struct VkDevice_T *device;
    const struct VkDeviceCreateInfo *create_info; /* What `device` was made with. Required. */
    const scoria_queue *queues;   /* Those that Scoria may use. Default: the first in `create_info`. */
    uint32_t queue_count;
    scoria_bool debug_utils;      /* The instance has VK_EXT_debug_utils, so objects get names. */
    scoria_queue_fn lock_queue;   /* Called round every submit and sparse bind. Give both if another */
    scoria_queue_fn unlock_queue; /* thread uses one of the queues. */
    void *user;
} scoria_host_device;

/* ---- Engines ---- */

typedef uint32_t scoria_pool;
enum {
    SCORIA_POOL_DEFAULT = 0, /* Sparse wherever that works. */
    SCORIA_POOL_SPARSE = 1,  /* Takes memory as it fills. */
    SCORIA_POOL_DENSE = 2    /* Takes all its memory at once. */
};

typedef struct scoria_engine_options {
    size_t struct_size;
    uint64_t gpu_budget;            /* Bytes for all but pictures. Default: half the device's, up to 4 GiB. */
    uint64_t ram_budget;            /* Bytes for decoded bricks. Default: 1 GiB. */
    const char *cache_dir;          /* For compiled pipelines. Default: as in scoria_open_options. */
    const scoria_host_device *host; /* Default: Scoria makes a device of its own. */
    uint32_t device;                /* For that: 1 + a number from `scoria devices`. Default: the best. */
    scoria_pool pool;
} scoria_engine_options;

scoria_status scoria_engine_create(const scoria_engine_options *options, scoria_engine *engine);

/* Also destroys the engine's views, readers and jobs, and waits for its work on the GPU.
   Afterwards nothing of Scoria is left on your device. Call it before the program exits: a driver
   that is still at work can crash in its own exit handlers. */
scoria_status scoria_engine_destroy(scoria_engine engine);

typedef struct scoria_engine_info {
    size_t struct_size;
    char device_name[256];
    char driver[256];
    uint64_t memory_bytes; /* The largest device-local heap. */
    scoria_bool sparse;    /* Sparse pools are possible. */
    uint32_t queue_family; /* Where Scoria touches your images. */
} scoria_engine_info;

scoria_status scoria_engine_get_info(scoria_engine engine, scoria_engine_info *info);

/* Here, zero keeps a budget as it is. */
typedef struct scoria_budgets {
    size_t struct_size;
    uint64_t gpu_budget;
    uint64_t ram_budget;
} scoria_budgets;

/* A smaller GPU budget gives memory back before the call returns. Complete pictures stay the same. */
scoria_status scoria_engine_set_budgets(scoria_engine engine, const scoria_budgets *budgets);

/* What is read before it is asked for, and which bricks leave RAM. See docs/prefetching.md. */
typedef uint32_t scoria_policy;
enum {
    SCORIA_POLICY_AUTO = 0,       /* The default. Reads ahead of the camera, the slice and the time. */
    SCORIA_POLICY_LRU = 1,        /* Reads nothing ahead, and drops the least recently used brick, */
    SCORIA_POLICY_FIFO = 2,       /* or the one that came first. */
    SCORIA_POLICY_RDP = 3,        /* Reads ahead along the rays, */
    SCORIA_POLICY_APP = 4,        /* along the paths that rays have taken before, */
    SCORIA_POLICY_HAP = 5,        /* whatever has followed a brick before, */
    SCORIA_POLICY_VISIBILITY = 6, /* or what cameras nearby would see. */
    SCORIA_POLICY_WEIGHTED = 7    /* Reads nothing ahead, and drops the farthest in place and level. */
};

/* May be called at any time. The caches keep their bricks, and complete pictures stay the same. */
scoria_status scoria_engine_set_policy(scoria_engine engine, scoria_policy policy);

/* Appends the camera and the bricks of every picture from now on to a trace file, for
   `scoria bench --scenario policies --replay`. A null `path` stops, and fails if a part was lost. */
scoria_status scoria_engine_record(scoria_engine engine, const char *path);

/* Says that a box of level-0 voxels has changed, in any channel or time. The bricks that held them
   are read again when needed, and the volume's views start anew. Change the voxels first. A null
   `first` is the first voxel, and a null `size` reaches to the last. */
scoria_status scoria_engine_invalidate(scoria_engine engine, scoria_volume volume, const uint32_t first[3],
                                       const uint32_t size[3]);

/* Memory now, and work since the engine was made. */
typedef struct scoria_statistics {
    size_t struct_size;
    uint64_t gpu_bytes;        /* What counts against the GPU budget. */
    uint64_t gpu_bytes_peak;
    uint64_t management_bytes; /* The part of gpu_bytes in tables, stamps and lists. */
    uint64_t ram_bytes;
    uint64_t passes;           /* A frame whose bricks are all resident takes one. */
    uint64_t bricks_missed;    /* In neither the pool nor RAM when asked for. */
    uint64_t bricks_uploaded;
    uint64_t bricks_evicted;
    uint64_t bytes_loaded;     /* Read from sources. */
    uint64_t bricks_used;      /* Distinct bricks of each picture or read, added up. */
    uint64_t readback_bytes;   /* What has returned from the GPU, but for pixels and voxels. */
    uint64_t render_ns;        /* GPU time, by timestamps: casting rays, */
    uint64_t management_ns;    /* LRU, request and table work, */
    uint64_t upload_ns;        /* and writing bricks into pools. */
    uint64_t load_ns;          /* Reading and decoding, added up over the loader threads. */
    uint64_t bricks_prefetched; /* Read before they were asked for, */
    uint64_t prefetches_used;   /* and those of them that were then used. */
    uint64_t loads_pending;     /* Reads that are queued or under way now. */
    uint64_t policy_ns;         /* What the policy has taken on the threads that draw. */
} scoria_statistics;

scoria_status scoria_engine_get_statistics(scoria_engine engine, scoria_statistics *statistics);

/* Has RenderDoc record all work on the engine's device, yours too, until scoria_engine_end_capture.
   The file's path starts with `prefix`; null leaves it to RenderDoc. Scoria never loads RenderDoc:
   launch the program from it, or set ENABLE_VULKAN_RENDERDOC_CAPTURE=1. Else this is unsupported. */
scoria_status scoria_engine_begin_capture(scoria_engine engine, const char *prefix);

typedef struct scoria_capture_info {
    size_t struct_size;
    char path[4096];
} scoria_capture_info;

/* Waits for the engine's work, and has RenderDoc write the capture. */
scoria_status scoria_engine_end_capture(scoria_engine engine, scoria_capture_info *info);

/* ---- Views and their scenes ---- */

/* Makes a view of the whole volume, with a layer for each channel (of more than eight, the first) and
   transfer functions that suit their values. The default size is 1280 by 720 pixels. */
scoria_status scoria_view_create(scoria_engine engine, scoria_volume volume, uint32_t width, uint32_t height,
                                 scoria_view *view);

/* Makes a view of a scene file, whose sources are opened with `options`. */
scoria_status scoria_view_load(scoria_engine engine, const char *path, const scoria_open_options *options,
                               scoria_view *view);

/* Writes the view's scene to a file whose name ends in .json, replacing any. Sources in or below its
   folder are named relative to it. A scene with your own voxels or matrices is refused. */
scoria_status scoria_view_save(scoria_view view, const char *path);

scoria_status scoria_view_destroy(scoria_view view);

typedef struct scoria_view_info {
    size_t struct_size;
    uint32_t width;
    uint32_t height;
    uint32_t layer_count;
    scoria_bool has_matrices;
    double bounds_min[3]; /* The box in the world around all layers, hidden ones too. */
    double bounds_max[3];
} scoria_view_info;

scoria_status scoria_view_get_info(scoria_view view, scoria_view_info *info);
scoria_status scoria_view_resize(scoria_view view, uint32_t width, uint32_t height);

/* Each setter below replaces its whole struct. To change one field, get the struct first. Setting
   what a view has already costs nothing, and no change but that of a volume drops resident bricks. */

/* A camera in a right-handed world. It may be inside the volume. */
typedef struct scoria_camera {
    size_t struct_size;
    double eye[3];       /* With both eye and target zero, the camera frames the layers, or in a slice */
    double target[3];    /* faces the middle of the first. */
    double up[3];        /* Default: that of the framing camera. */
    double fov_y_deg;    /* Default: 30. */
    double ortho_height; /* Makes the rays parallel, with this world distance from top to bottom. */
} scoria_camera;

scoria_status scoria_view_get_camera(scoria_view view, scoria_camera *camera);
scoria_status scoria_view_set_camera(scoria_view view, const scoria_camera *camera);

/* Sets an orthographic camera on a layer's middle slice across its voxel axis 0, 1 or 2, with all of
   that slice in view. A patient appears as radiologists expect. */
scoria_status scoria_view_face_axis(scoria_view view, uint32_t index, uint32_t axis);

/* Uses your own camera, until the next scoria_view_set_camera. Both matrices are column-major. The
   projection leads to Vulkan's clip space (y down, depth from 0 to 1), and may be off-centre,
   reversed, infinite, or orthographic looking down -z. Rays start at the near plane.
   A slice is placed by the camera, so it cannot have matrices. */
scoria_status scoria_view_set_matrices(scoria_view view, const double world_to_view[16],
                                       const double projection[16]);

typedef uint32_t scoria_mode;
enum {
    SCORIA_MODE_DEFAULT = 0, /* A slice for a flat image, else DVR. */
    SCORIA_MODE_DVR = 1,     /* Samples are composited front to back. */
    SCORIA_MODE_MIP = 2,     /* The largest value along the ray shows. */
    SCORIA_MODE_ISO = 3,     /* Opaque surfaces. */
    SCORIA_MODE_SLICE = 4    /* The plane through the target that faces the eye. */
};

typedef struct scoria_style {
    size_t struct_size;
    scoria_mode mode;
    scoria_bool unshaded;    /* Turns the headlight off. */
    scoria_bool fix_level;   /* Default: the coarsest level whose voxels are no larger than a pixel. */
    uint32_t level;          /* With fix_level, the level that is sampled everywhere. */
    double step;             /* World distance between samples at level 0. Default: 3/4 of a voxel. */
    double opacity_unit;     /* World distance over which an opacity applies. Default: diagonal / 512. */
    double background[3];    /* Red, green and blue in 0..1. */
    double background_clear; /* 1 - its alpha. Set it to 1 to blend the picture over your own. */
    double lod_bias;         /* Without fix_level, each 1 more is one level coarser. From -32 to 32. */
    double shadows[3];       /* In DVR and ISO, the direction towards a light. Default: no shadows. */
    scoria_bool orthogonal;  /* In SLICE, three panes: the camera's, from its left, and from above. */
    scoria_bool show_levels; /* Each sample takes a colour that stands for its level. */
    scoria_bool show_misses; /* A pixel of a surface is red if its ray has missed the texture's cache. */
    uint32_t reserved;
} scoria_style;

scoria_status scoria_view_get_style(scoria_view view, scoria_style *style);
scoria_status scoria_view_set_style(scoria_view view, const scoria_style *style);

/* Everything behind the plane is cut away. */
typedef struct scoria_clip_plane {
    double point[3];
    double normal[3]; /* Points to the side that is kept. */
} scoria_clip_plane;

/* In the world, for all layers. What is cut away casts no shadow and bends no normal. */
typedef struct scoria_cuts {
    size_t struct_size;
    double crop_min[3]; /* Only what is inside this box is drawn. With both corners zero, all is. */
    double crop_max[3];
    size_t plane_count;
    scoria_clip_plane planes[6];
} scoria_cuts;

scoria_status scoria_view_get_cuts(scoria_view view, scoria_cuts *cuts);
scoria_status scoria_view_set_cuts(scoria_view view, const scoria_cuts *cuts);

typedef uint32_t scoria_labels;
enum {
    SCORIA_LABELS_DEFAULT = 0, /* As scoria_volume_info.labels says. */
    SCORIA_LABELS_ON = 1,      /* Each whole value has a colour of its own, and sampling is nearest. */
    SCORIA_LABELS_OFF = 2
};

/* One channel of a volume at one time. A view has from 1 to 8 layers, whose `index` counts from 0. */
typedef struct scoria_layer {
    size_t struct_size;
    scoria_volume volume;   /* Null, as in every result, keeps the layer's volume. */
    uint32_t channel;
    uint32_t time;
    scoria_bool hidden;     /* It is not drawn, but keeps its share of the caches. */
    scoria_bool nearest;    /* Samples take the nearest voxel. Default: trilinear. */
    scoria_labels labels;
    scoria_bool painted;    /* In ISO, the transfer function is given the values of color_channel. */
    uint32_t color_channel;
    scoria_bool has_iso;    /* Without it, the layer keeps its iso value. True in every result. */
    double iso;             /* The physical value of its surface. Values from here up are inside. */
    double transform[3][4]; /* Rows of the matrix from the volume's world to the scene's. Default: none. */
} scoria_layer;

scoria_status scoria_view_get_layer(scoria_view view, uint32_t index, scoria_layer *layer);

/* The layer keeps its transfer function. */
scoria_status scoria_view_set_layer(scoria_view view, uint32_t index, const scoria_layer *layer);

/* Adds a last layer, with a transfer function and an iso value that suit it and the view's mode. A
   null volume is that of layer 0. The camera and the style stay: set them again for their defaults. */
scoria_status scoria_view_add_layer(scoria_view view, const scoria_layer *layer);

/* Later layers move down by one. The only layer cannot be removed. */
scoria_status scoria_view_remove_layer(scoria_view view, uint32_t index);

/* Makes another handle of a layer's volume, for you to destroy. */
scoria_status scoria_view_share_volume(scoria_view view, uint32_t index, scoria_volume *volume);

/* A physical value with its colour and opacity in 0..1. In a colour volume the value is a voxel's
   alpha in 0..255, and the colour tints the voxel's own. */
typedef struct scoria_transfer_point {
    double value, red, green, blue, opacity;
} scoria_transfer_point;

/* Writes the first `capacity` points of a layer's transfer function, and how many it has. */
scoria_status scoria_view_get_transfer(scoria_view view, uint32_t index, scoria_transfer_point *points,
                                       size_t capacity, size_t *count);

/* Points in rising order: linear between them, constant beyond. With a count of 0, Scoria chooses
   points that suit the layer as it is now, and the view's mode. */
scoria_status scoria_view_set_transfer(scoria_view view, uint32_t index, const scoria_transfer_point *points,
                                       size_t count);

/* Sorts the physical values of a few coarse bricks into from 1 to 65536 equal `bins` of `range`,
   which it sets to their lowest and highest. For a colour volume, they are those of its alpha. */
scoria_status scoria_view_get_histogram(scoria_view view, uint32_t index, double range[2], uint64_t *counts,
                                        size_t bins);

/* The place in the world that a pixel shows, counted from the top left: on a slice or a surface, at
   the mean depth of what DVR composites, or at the peak of MIP's last layer that has one. Without a
   `hit`, the place is zero. But for a slice, it casts the pixel's ray anew and waits for its bricks. */
scoria_status scoria_view_pick(scoria_view view, uint32_t x, uint32_t y, double place[3], scoria_bool *hit);

/* A layer's voxel of level 0 at a place in the world, for scoria_reader_read_voxels. Unless the place
   is `inside` the layer, the voxel is zero. */
scoria_status scoria_view_find_voxel(scoria_view view, uint32_t index, const double place[3],
                                     uint32_t voxel[3], scoria_bool *inside);

/* ---- Frames ---- */

enum {
    /* The depth image holds what it did in the last frame, so rays go on instead of starting again. */
    SCORIA_FRAME_SAME_DEPTH = 1
};

/* Your images for one frame, on your own device. Scoria uses the first level and layer of each. They
   are 2D, optimally tiled, single-sampled and at least as large as the view. Unless shared, they
   belong to scoria_engine_info.queue_family. They are Scoria's from the wait until the signal.
   After an error, nothing is signalled and the layouts are as before. */
typedef struct scoria_host_frame {
    size_t struct_size;
    struct VkImage_T *target;     /* Storage usage. Is overwritten, with premultiplied alpha. Required. */
    struct VkImage_T *depth;      /* Sampled usage. Ends the rays; needs scoria_view_set_matrices. */
    int32_t target_format;        /* VkFormat: RGBA8, BGRA8 or RGBA16 UNORM; RGBA16 or RGBA32 SFLOAT. */
    int32_t target_layout_before; /* VkImageLayout, which may be UNDEFINED. */
    int32_t target_layout_after;  /* Default: as before. */
    int32_t depth_format;         /* Any depth format, or R32_SFLOAT. */
    int32_t depth_layout_before;
    int32_t depth_layout_after;   /* Default: as before. */
    uint64_t flags;               /* SCORIA_FRAME_ bits. */
    struct VkSemaphore_T *wait_semaphore;   /* A timeline whose signal you have submitted. Optional. */
    uint64_t wait_value;
    struct VkSemaphore_T *signal_semaphore; /* A timeline. Without it, the images are yours again after */
    uint64_t signal_value;                  /* scoria_view_read_pixels or scoria_view_destroy. */
} scoria_host_frame;

/* Starts a frame with what is resident, and asks for what is missing. It waits for the previous
   frame's work on the GPU, but never for I/O: coarser levels stand in, and later frames refine the
   picture until it is complete. `frame` is null unless the picture goes to your own image. */
scoria_status scoria_view_draw(scoria_view view, const scoria_host_frame *frame);

/* As scoria_view_draw, but goes on until the picture is complete, waiting for bricks to load.
   Missing bricks are an error, after which the picture is there without them, and has been delivered. */
scoria_status scoria_view_render(scoria_view view, const scoria_host_frame *frame);

typedef struct scoria_report {
    size_t struct_size;
    scoria_bool complete;    /* Every sample came from the level that the scene asks for. */
    float progress;          /* The share of pixels that are final, in 0..1. */
    scoria_bool has_voxels;  /* Whether any voxel shows, so that the two levels mean something. */
    uint32_t finest_level;   /* Of those really shown, stand-ins included. */
    uint32_t coarsest_level;
    scoria_pool pool;
    uint64_t missing_bricks; /* Found corrupt or unreadable in its volumes, and drawn as empty. */
} scoria_report;

/* Waits for the latest frame's rays on the GPU, and says how far the picture is. */
scoria_status scoria_view_get_report(scoria_view view, scoria_report *report);

/* Waits for the latest frame and copies its 4 * width * height bytes: RGBA with premultiplied alpha,
   top row first. `capacity` is the size of `rgba`. */
scoria_status scoria_view_read_pixels(scoria_view view, uint8_t *rgba, size_t capacity);

/* ---- Readers ---- */

scoria_status scoria_reader_create(scoria_engine engine, scoria_volume volume, scoria_reader *reader);

/* Between a begin and its end, your work with the set must have finished first. */
scoria_status scoria_reader_destroy(scoria_reader reader);

/* Reads `count` voxels of one level, waiting for their bricks. `places` holds x, y and z of each.
   The values are those stored, without slope and intercept, as far as a float holds them. */
scoria_status scoria_reader_read_voxels(scoria_reader reader, uint32_t channel, uint32_t time, uint32_t level,
                                        const uint32_t *places, size_t count, float *values);

/* On your own device, your shaders can include scoria.glsl and read any voxel of any level:

       do {
           scoria_reader_begin(reader, 1, &access);
           ...bind access.set, submit after access.wait_value, and signal `done` with `value`...
           scoria_reader_end(reader, done, value);
           scoria_reader_get_misses(reader, &misses);
       } while (misses);

   If the shader reads more than the pool holds, it must keep what it has and not read that again. */

/* The layout of the set, for your pipelines. It serves all readers, and lives as long as the engine. */
scoria_status scoria_reader_get_set_layout(scoria_reader reader, struct VkDescriptorSetLayout_T **layout);

typedef struct scoria_access {
    size_t struct_size;
    struct VkDescriptorSet_T *set;        /* Bind it at SCORIA_SET. Valid for this pass alone. */
    struct VkSemaphore_T *wait_semaphore; /* The timeline that your submission waits for. */
    uint64_t wait_value;
} scoria_access;

/* Admits the bricks that the volume's last pass missed: all that fit if `wait_for_bricks`, else
   those that have loaded. Then lends the volume for one pass on scoria_engine_info.queue_family.
   Until the end, calls that need this engine's GPU are refused with SCORIA_ERROR_INVALID. */
scoria_status scoria_reader_begin(scoria_reader reader, scoria_bool wait_for_bricks, scoria_access *access);

/* Takes the volume back once the timeline `done` reaches `value`. You have submitted that signal,
   and keep the semaphore until scoria_reader_get_misses returns. Null says the pass has finished. */
scoria_status scoria_reader_end(scoria_reader reader, struct VkSemaphore_T *done, uint64_t value);

/* Waits for the pass that was last ended, and counts the bricks and table blocks that it missed. */
scoria_status scoria_reader_get_misses(scoria_reader reader, uint32_t *misses);

/* ---- Scene graphs ---- */

typedef uint32_t scoria_combination;
enum {
    SCORIA_COMBINE_UNION = 0,        /* The largest field. */
    SCORIA_COMBINE_INTERSECTION = 1, /* The smallest. */
    SCORIA_COMBINE_DIFFERENCE = 2,   /* The first less all the others. */
    SCORIA_COMBINE_BLEND = 3         /* The sum. */
};

/* One use of a volume in a scene graph. Its field is never below 0, and is 0 outside the volume. */
typedef struct scoria_instance {
    size_t struct_size;
    scoria_volume volume;   /* Voxels, points, or another combination. A colour volume gives its alpha. */
    uint32_t channel;
    uint32_t time;
    double range[2];        /* The physical values at which the field is 0 and 1. Default: 0 and 1. */
    double bounds[2][3];    /* The lowest and highest corner of what counts, in its own world. Default: all. */
    double transform[3][4]; /* Rows of the matrix from its own world to the combination's. Default: none. */
} scoria_instance;

/* Makes a float32 volume that is computed from the instances as its bricks are needed. Instances of
   one volume share what has been read of it. It keeps their volumes alive. */
scoria_status scoria_volume_combine(scoria_combination combination, const scoria_instance *instances,
                                    size_t count, scoria_volume *volume);

/* ---- Procedural surfaces ---- */

/* A surface is JSON text, with the keys that it has in a scene file:

       {"shape": {"kind": "torus", "radius": 0.4, "tube": 0.1}, "texture": {"pattern": "stone"}}

   A texture of your own GLSL needs the program glslc. */

/* Makes a view of one surface and no layer. Zero sizes mean 1280 by 720. */
scoria_status scoria_view_create_surface(scoria_engine engine, const char *surface, uint32_t width,
                                         uint32_t height, scoria_view *view);

/* Adds a last surface. The camera stays: set it again for its default. */
scoria_status scoria_view_add_surface(scoria_view view, const char *surface);

/* If its "texture" stays the same, so does the cache of that. */
scoria_status scoria_view_set_surface(scoria_view view, uint32_t index, const char *surface);

/* Writes the size of the text with its terminator, and the text if it fits. Otherwise that is empty. */
scoria_status scoria_view_get_surface(scoria_view view, uint32_t index, char *text, size_t capacity,
                                      size_t *size);

/* Later surfaces move down by one. A view keeps at least one layer or surface. */
scoria_status scoria_view_remove_surface(scoria_view view, uint32_t index);

/* The counts are of the latest frame, for all the view's textures together. */
typedef struct scoria_surface_report {
    size_t struct_size;
    uint32_t surface_count;
    uint32_t misses;     /* Rays that had to compute a texture. */
    uint32_t insertions; /* Cells that entered a cache, */
    uint32_t deletions;  /* and cells that fell out of one. */
    uint64_t capacity;   /* The cells that the caches have room for, */
    uint32_t ages[16];   /* and how many of those that they hold have each age. */
} scoria_surface_report;

/* Waits for the latest frame. */
scoria_status scoria_view_get_surface_report(scoria_view view, scoria_surface_report *report);

/* ---- Processing ----

   Operators and measurements read any region of any level, in tiles, within their own share of the
   budgets. Scoria's threads submit this work, so on your own device it needs lock_queue and
   unlock_queue. */

/* Outside the volume, the nearest voxel repeats. */
typedef uint32_t scoria_operator;
enum {
    SCORIA_OPERATOR_GAUSSIAN = 1,  /* A blur, truncated at 4 sigma. */
    SCORIA_OPERATOR_SOBEL = 2,     /* The length of the gradient. */
    SCORIA_OPERATOR_MEDIAN = 3,
    SCORIA_OPERATOR_THRESHOLD = 4, /* Labels: 1 from min to max, and 0 elsewhere. */
    SCORIA_OPERATOR_KERNEL = 5     /* Your own function; see scoria_kernel.glsl. */
};

typedef struct scoria_process {
    size_t struct_size;
    scoria_operator op;
    uint32_t median_size;         /* The side of the cube: 3, 5 or 7. Default: 3. */
    double sigma[3];              /* In voxels, up to 64. Default: 1 along each axis. */
    double min;                   /* Physical values, both included. Neither has a default, and */
    double max;                   /* either may be infinite. */
    const char *kernel_file;      /* A kernel is one of these three: a file of GLSL or SPIR-V, */
    const char *kernel_glsl;      /* the text of GLSL, for which glslc is run, */
    const uint32_t *kernel_spirv; /* or SPIR-V. */
    size_t kernel_words;
    uint32_t halo[3];             /* How far the kernel looks along x, y and z. */
    uint32_t level;
    uint32_t first[3];            /* The region of that level. */
    uint32_t size[3];             /* Default: all of it. */
    scoria_bool one_channel;      /* Default: all channels and all time points. */
    uint32_t channel;
    scoria_bool one_time;
    uint32_t time;
    scoria_voxel_type voxel_type; /* Default: the input's; FLOAT32 after SOBEL, UINT8 after THRESHOLD. */
    uint32_t time_slice_us;       /* The most that it adds to a frame. Default: 8000. */
} scoria_process;

/* Makes a transient result: a volume that lies where the region does, and whose bricks are computed
   whenever they are needed. Show it, read it, or pass it here again to chain operators. Once the
   engine is destroyed, reading it fails. */
scoria_status scoria_volume_process(scoria_engine engine, scoria_volume volume, const scoria_process *process,
                                    scoria_volume *result);

/* Work on a thread of its own. It is destroyed with its engine, if not before. */
typedef struct scoria_job { uint64_t id; } scoria_job;

/* Starts writing the result to a .scoria, .ome.zarr, .nrrd or .raw, which appears when it is whole. */
scoria_status scoria_job_process_to(scoria_engine engine, scoria_volume volume, const scoria_process *process,
                                    const char *output, scoria_bool replace, scoria_job *job);

/* Starts writing the result over its region of the store that the volume was opened from, in the
   store's type, by one atomic commit. Open volumes stay as they were: open the store again. */
scoria_status scoria_job_process_in_place(scoria_engine engine, scoria_volume volume,
                                          const scoria_process *process, scoria_job *job);

typedef struct scoria_measure {
    size_t struct_size;
    scoria_view seen_by;     /* If not null, only what this view has in its picture is counted, */
    uint32_t layer;          /* of this layer, which shows the volume, and at the layer's time. */
    uint32_t level;
    uint32_t first[3];       /* The region of that level. */
    uint32_t size[3];        /* Default: all of it. */
    scoria_bool one_channel; /* Default: all channels, with their correlations. */
    uint32_t channel;
    uint32_t time;
    uint32_t bins;           /* Default: 256. */
    double range[2];         /* Of the bins. Default: min to max, or one each for 8-bit values. */
    uint64_t time_slice_us;  /* Default: 8000. */
} scoria_measure;

scoria_status scoria_job_measure(scoria_engine engine, scoria_volume volume, const scoria_measure *measure,
                                 scoria_job *job);

typedef struct scoria_job_progress {
    size_t struct_size;
    uint64_t done;     /* Bytes of voxels. */
    uint64_t total;    /* 0 until it is known. */
    scoria_bool ended; /* Well or not; scoria_job_wait tells. */
    uint32_t reserved;
} scoria_job_progress;

scoria_status scoria_job_get_progress(scoria_job job, scoria_job_progress *progress);

/* Asks it to stop. Unless it is just ending, it gives SCORIA_ERROR_CANCELLED and changes no file. */
scoria_status scoria_job_cancel(scoria_job job);

/* Waits for its end, and returns its status, as often as you ask. Other threads may cancel meanwhile. */
scoria_status scoria_job_wait(scoria_job job);

/* Cancels it, and waits until it has stopped. */
scoria_status scoria_job_destroy(scoria_job job);

/* Physical values, without NaN and infinities. With a count of 0, min, max and mean are NaN. */
typedef struct scoria_measurement {
    size_t struct_size;
    uint64_t count;
    double min;
    double max;
    double sum;
    double mean;
    double histogram_range[2];
    uint32_t bins;
    scoria_bool whole;     /* The values are unscaled integers, and the next three hold them exactly: */
    uint64_t whole_min[2]; /* 128 bits in two's complement, the low half first. */
    uint64_t whole_max[2];
    uint64_t whole_sum[2];
} scoria_measurement;

/* These three wait for a job of scoria_job_measure. `count` is the room that you have. */
scoria_status scoria_job_get_measurement(scoria_job job, uint32_t channel, scoria_measurement *measurement);
scoria_status scoria_job_get_histogram(scoria_job job, uint32_t channel, uint64_t *bins, size_t count);
/* Pearson's coefficients of two or more channels, row by row; NaN where a channel is constant. */
scoria_status scoria_job_get_correlation(scoria_job job, double *matrix, size_t count);

#ifdef __cplusplus
}
#endif

#endif
