/* Point sets, scene graphs and procedural surfaces. */
#include <math.h>

#include "cases.h"

static void points_are_opened_and_combined(void) {
    FILE *file = fopen("point.xyz", "w");
    EXPECT(file && fputs("0 0 0\n", file) >= 0 && fclose(file) == 0);
    scoria_volume point, pair;
    CHECK(scoria_volume_open("point.xyz", &SIZED(scoria_open_options, .point_radius = 3), &point));
    scoria_instance both[] = {SIZED(scoria_instance, .volume = point),
        SIZED(scoria_instance, .volume = point, .range = {0, 0.5},
            .transform = {{1, 0, 0, 2}, {0, 1, 0, 0}, {0, 0, 1, 0}})};
    REFUSED(scoria_volume_combine(9, both, 2, &pair), UNSUPPORTED, "combination 9");
    /* As a later header would lay them out. */
    struct {
        scoria_instance known;
        uint64_t later;
    } longer[] = {{both[0], 0}, {both[1], 0}};
    longer[0].known.struct_size = sizeof *longer;
    REFUSED(scoria_volume_combine(SCORIA_COMBINE_BLEND, &longer->known, 2, &pair), INVALID, "same struct_size");
    longer[1].known.struct_size = sizeof *longer;
    CHECK(scoria_volume_combine(SCORIA_COMBINE_BLEND, &longer->known, 2, &pair));
    CHECK(scoria_volume_destroy(point));

    scoria_volume_info info = SIZED(scoria_volume_info);
    CHECK(scoria_volume_get_info(pair, &info));
    EXPECT(info.size[0] == 14 && info.size[1] == 12 && info.spacing[0] == 1 && info.origin[0] == -5.5);
    scoria_view view;
    double range[2];
    uint64_t count;
    CHECK(scoria_view_create(make_engine(NULL, 0), pair, SIDE, SIDE, &view));
    CHECK(scoria_view_get_histogram(view, 0, range, &count, 1));
    /* The peak is at (1.5, 0.5, 0.5). */
    EXPECT(fabs(range[1] - pow(1 - 2.75 / 9, 3) - 2 * pow(1 - 0.75 / 9, 3)) < 1e-5);
}

static scoria_surface_report surfaces(scoria_view view) {
    scoria_surface_report now = SIZED(scoria_surface_report);
    CHECK(scoria_view_get_surface_report(view, &now));
    return now;
}

static void surfaces_are_made_and_edited(void) {
    const int middle = 4 * (SIDE * SIDE / 2 + SIDE / 2);
    scoria_view view;
    CHECK(scoria_view_create_surface(make_engine(NULL, 0),
        "{\"shape\": {\"kind\": \"sphere\", \"radius\": 0.3}, \"color\": [0, 0.5, 0]}", SIDE, SIDE, &view));
    Picture green = render(view);
    EXPECT(abs(green.rgba[middle + 1] - 178) < 4 && green.rgba[1] == 0);

    char text[512];
    size_t size;
    CHECK(scoria_view_get_surface(view, 0, text, 4, &size));
    EXPECT(text[0] == 0 && size > 4 && size < sizeof text);
    CHECK(scoria_view_get_surface(view, 0, text, sizeof text, &size));
    CHECK(scoria_view_add_surface(view, text));
    CHECK(scoria_view_set_surface(view, 0, "{\"shape\": {\"kind\": \"sphere\", \"radius\": 0.4},"
        "\"texture\": {\"impulses\": 1, \"table_size\": 48}}"));
    scoria_style style = SIZED(scoria_style, .show_misses = 1);
    CHECK(scoria_view_set_style(view, &style));
    CHECK(scoria_view_get_style(view, &style));
    EXPECT(render(view).rgba[middle] == 255);
    scoria_surface_report now = surfaces(view);
    EXPECT(now.surface_count == 2 && style.show_misses && now.capacity == 48 * 48 * 48 && now.ages[0] > 100);

    CHECK(scoria_view_remove_surface(view, 0));
    EXPECT(distance(render(view), green) == 0 && surfaces(view).capacity == 0);
    REFUSED(scoria_view_remove_surface(view, 0), INVALID, "this has 0");
    REFUSED(scoria_view_set_surface(view, 1, "{}"), INVALID, "shape");
    REFUSED(scoria_view_add_surface(view, "{"), INVALID, "not valid JSON");
    REFUSED(scoria_view_add_layer(view, NULL), INVALID, "needs a volume");
    CHECK(scoria_view_add_layer(view, &SIZED(scoria_layer, .volume = open_volume("pattern:4"))));
    CHECK(scoria_view_remove_surface(view, 0));
}

int main(int argc, char **argv) {
    CASE(points_are_opened_and_combined);
    CASE(surfaces_are_made_and_edited);
    return 2;
}
