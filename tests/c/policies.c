/* Policies and traces through the C API. */
#include "cases.h"

static void policies_are_chosen_and_recorded(void) {
    scoria_engine engine = make_engine(NULL, 0);
    scoria_volume volume = open_volume("pattern:64");
    Picture expected = render(make_view(engine, volume));
    CHECK(scoria_engine_record(engine, "run.trace"));
    for (scoria_policy policy = SCORIA_POLICY_AUTO; policy <= SCORIA_POLICY_WEIGHTED; policy++) {
        CHECK(scoria_engine_set_policy(engine, policy));
        EXPECT(distance(expected, render(make_view(engine, volume))) == 0);
    }
    CHECK(scoria_engine_record(engine, NULL));
    EXPECT(statistics(engine).policy_ns > 0);
    REFUSED(scoria_engine_set_policy(engine, 77), UNSUPPORTED, "policy 77");
    REFUSED(scoria_engine_record(engine, "no/such/folder"), IO, "no/such/folder");
    CHECK(scoria_engine_destroy(engine));
}

int main(int argc, char **argv) {
    CASE(policies_are_chosen_and_recorded);
    return 2;
}
