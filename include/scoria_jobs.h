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
    uint32_t time_slice_us;       /* The longest that views wait for the GPU. Default: 8000. */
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
