/* Part of scoria.h: point sets and procedural surfaces. */

/* ---- Point sets and scene graphs ---- */

typedef struct scoria_point_options {
    size_t struct_size;
    double radius;              /* Default: each point's property "radius", or from the points' density. */
    scoria_bool without_colors; /* Coloured points open as float channels: the field, then each property. */
    uint32_t reserved;
} scoria_point_options;

/* As scoria_volume_open, which opens PLY and XYZ files and their octrees too, with a say in how the
   points become a field. */
scoria_status scoria_volume_open_points(const char *input, const scoria_open_options *options,
                                        const scoria_point_options *points, scoria_volume *volume);

typedef uint32_t scoria_combination;
enum {
    SCORIA_COMBINE_UNION = 0,        /* The largest field. */
    SCORIA_COMBINE_INTERSECTION = 1, /* The smallest. */
    SCORIA_COMBINE_DIFFERENCE = 2,   /* The first less all the others. */
    SCORIA_COMBINE_BLEND = 3         /* The sum. */
};

/* One use of a volume in a scene graph. Its field is never below 0, and is 0 outside the volume. */
typedef struct scoria_instance {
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

/* Whether a pixel of a surface is red if its ray has missed the texture's cache. */
scoria_status scoria_view_show_misses(scoria_view view, scoria_bool show);

/* The counts are of the latest frame, for all the view's textures together. */
typedef struct scoria_surface_report {
    size_t struct_size;
    uint32_t surface_count;
    scoria_bool show_misses;
    uint32_t misses;     /* Rays that had to compute a texture. */
    uint32_t insertions; /* Cells that entered a cache, */
    uint32_t deletions;  /* and cells that fell out of one. */
    uint32_t capacity;   /* The cells that the caches have room for, */
    uint32_t ages[16];   /* and how many of those that they hold have each age. */
} scoria_surface_report;

/* Waits for the latest frame. */
scoria_status scoria_view_get_surface_report(scoria_view view, scoria_surface_report *report);
