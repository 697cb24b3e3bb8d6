/* The console's commands for each function of the library. */
#include "command.h"
#include "overlay.h"
#include "text.h"

#define OVERLAID IN_OVERLAY("commands")

int print_status(pvid_status status)
{
    print_text(PVID_REFUSED(status) ? "refused reason=" : "");
    print_text(pvid_status_name(status));
    return !PVID_REFUSED(status);
}

void print_diode(const pvid_diode *diode)
{
    print_real_field("photocurrent", diode->i_l);
    print_real_field("saturation_current", diode->i_o);
    print_real_field("resistance_series", diode->r_s);
    print_real_field("resistance_shunt", diode->r_sh);
    print_real_field("nNsVth", diode->a);
}

void print_diode_at_stc(const pvid_diode *diode)
{
    print_real_field("I_L_ref", diode->i_l);
    print_real_field("I_o_ref", diode->i_o);
    print_real_field("R_s", diode->r_s);
    print_real_field("R_sh_ref", diode->r_sh);
    print_real_field("a_ref", diode->a);
}

OVERLAID static void print_key_points(const pvid_key_points *points)
{
    print_real_field("i_sc", points->i_sc);
    print_real_field("v_oc", points->v_oc);
    print_real_field("i_mp", points->i_mp);
    print_real_field("v_mp", points->v_mp);
    print_real_field("p_mp", points->p_mp);
}

OVERLAID static const char *run_selftest(console_state *console, const command_arguments *given)
{
    (void)console;
    (void)given;
    const int failed = pvid_self_test();
    print_text(failed ? "failed" : "ok");
    print_integer_field("vectors", PVID_SELF_TEST_VECTORS);
    print_integer_field("failed", failed);
    return NULL;
}

OVERLAID static const char *run_identify(console_state *console, const command_arguments *given)
{
    const int32_t *v = given->values;
    const pvid_datasheet sheet = {v[0], v[1], v[2], v[3], v[4], v[5], v[6]};
    pvid_model *model = &console->model;
    const pvid_status found = pvid_identify(&sheet, model);
    const int32_t flags = model->flags;
    const pvid_status low_light = PVID_REFUSED(found) ? found : pvid_set_low_light(model, v[7], model);
    if (print_status(low_light == PVID_OK ? found : low_light)) {
        print_diode_at_stc(&model->stc);
        print_integer_field("eg_ref_uev", model->eg_ref_uev);
        print_integer_field("flags", flags);
    }
    console->diode = model->stc;
    return NULL;
}

static const char no_model[] = "there is no model: identify first";
static const char no_curve[] = "there is no curve: identify, predict or fit first";

OVERLAID static const char *run_predict(console_state *console, const command_arguments *given)
{
    const pvid_conditions conditions = {given->values[0], given->values[1]};
    pvid_key_points points;
    if (console->model.stc.a.mantissa == 0) {
        return no_model;
    }
    const pvid_status status =
        pvid_translate(&console->model, given->values[2], &conditions, &console->diode);
    if (print_status(status == PVID_OK ? pvid_find_key_points(&console->diode, &points) : status) &&
        status == PVID_OK) {
        print_key_points(&points);
        print_diode(&console->diode);
    }
    return NULL;
}

OVERLAID static const char *answer_point(const pvid_diode *diode,
                                         pvid_status (*solve)(const pvid_diode *, int32_t, pvid_real *),
                                         int32_t given, const char *name)
{
    pvid_real found;
    if (diode->a.mantissa == 0) {
        return no_curve;
    }
    if (print_status(solve(diode, given, &found))) {
        print_real_field(name, found);
    }
    return NULL;
}

OVERLAID static const char *run_current(console_state *console, const command_arguments *given)
{
    return answer_point(&console->diode, pvid_current_at, given->values[0], "i");
}

OVERLAID static const char *run_voltage(console_state *console, const command_arguments *given)
{
    return answer_point(&console->diode, pvid_voltage_at, given->values[0], "v");
}

OVERLAID static const char *run_sense(console_state *console, const command_arguments *given)
{
    const int32_t *v = given->values;
    const pvid_point point = {v[0], v[1]};
    pvid_conditions found;
    if (console->model.stc.a.mantissa == 0) {
        return no_model;
    }
    if (print_status(given->count == 3
                         ? pvid_sense_irradiance(&console->model, PVID_DEFAULT, &point, v[2], &found)
                         : pvid_sense_conditions(&console->model, PVID_DEFAULT, v[1], v[0], &found))) {
        print_integer_field("irradiance_uw", found.irradiance_uw);
        print_integer_field("temperature_uc", found.temperature_uc);
    }
    return NULL;
}

static const char *append_words(console_state *console, const command_arguments *given)
{
    if (console->word_count + given->count > CONSOLE_MAX_WORDS) {
        return "the buffer is full: see `words` in the version";
    }
    for (size_t k = 0; k < given->count; k++) {
        console->buffer.words[console->word_count++] = given->values[k];
    }
    return NULL;
}

OVERLAID static const char *run_push(console_state *console, const command_arguments *given)
{
    const char *error = append_words(console, given);
    print_text(error ? "" : "ok");
    return error;
}

OVERLAID static const char *run_point(console_state *console, const command_arguments *given)
{
    return (console->word_count | given->count) % 2 != 0 ? "a point is a voltage and a current"
                                                         : run_push(console, given);
}

pvid_point *console_take_points(console_state *console, size_t *count)
{
    *count = console->word_count / 2;
    console->word_count = 0;
    return console->buffer.points;
}

/* The values that the points reach. */
OVERLAID static void print_measured(const pvid_measured *measured)
{
    static const char *const IN_FLASH names[] = {"measured_i_sc", "measured_v_oc", "measured_i_mp",
                                                 "measured_v_mp", "measured_p_mp", "fill_factor"};
    const pvid_key_points *points = &measured->points;
    const pvid_real *const values[] = {&points->i_sc, &points->v_oc, &points->i_mp,
                                       &points->v_mp, &points->p_mp, &measured->fill_factor};
    for (size_t k = 0; k < sizeof names / sizeof *names; k++) {
        if (values[k]->mantissa != 0) {
            print_real_field(names[k], *values[k]);
        }
    }
}

OVERLAID static const char *run_fit(console_state *console, const command_arguments *given)
{
    (void)given;
    size_t count;
    pvid_point *points = console_take_points(console, &count);
    pvid_fit fit;
    pvid_measured measured;
    (void)pvid_measure_sweep(points, count, &measured);
    const pvid_status status = pvid_fit_sweep(points, count, &fit);
    console->diode = fit.diode;
    print_status(status);
    if (status == PVID_OK) {
        print_diode(&fit.diode);
        print_real_field("rmse", fit.rmse);
        print_key_points(&fit.points);
        print_real_field("resistance_series_se", fit.r_s_error);
        print_real_field("nNsVth_se", fit.a_error);
        print_integer_field("points_used", fit.used);
    } else if (status == PVID_STEPPED) {
        print_integer_field("step_ppm", fit.step_ppm);
        print_integer_field("step_uv", fit.step_uv);
        print_integer_field("steps", measured.steps != 0 ? measured.steps : 1);
    }
    print_measured(&measured);
    return NULL;
}

OVERLAID static const char *run_dark(console_state *console, const command_arguments *given)
{
    size_t count;
    pvid_point *points = console_take_points(console, &count);
    pvid_dark_fit fit;
    if (print_status(pvid_fit_dark(points, count, given->values[0], given->values[1], &fit))) {
        print_real_field("saturation_current", fit.i_o);
        print_real_field("resistance_series", fit.r_s);
        print_real_field("nNsVth", fit.a);
        print_real_field("n", fit.n);
        print_real_field("rmse_v", fit.rmse_v);
    }
    return NULL;
}

OVERLAID static const char *run_call(console_state *console, const command_arguments *given)
{
    int32_t answer[PVID_MAX_ANSWER];
    const char *error = append_words(console, given);
    if (error) {
        return error;
    }
    const size_t count = pvid_call(console->buffer.words, console->word_count, answer);
    console->word_count = 0;
    if (count == 0) {
        return "no function takes these words";
    }
    print_text("ok");
    for (size_t k = 0; k < count; k++) {
        print_text(" ");
        print_integer(answer[k]);
    }
    return NULL;
}

const command library_commands[] = {
    {"selftest", 0, 0, 0, run_selftest},
    {"identify", 0, 6, 8, run_identify},
    {"predict", 0, 2, 3, run_predict},
    {"current", 0, 1, 1, run_current},
    {"voltage", 0, 1, 1, run_voltage},
    {"sense", 0, 2, 3, run_sense},
    {"point", 0, 2, COMMAND_MAX_ARGUMENTS, run_point},
    {"fit", 0, 0, 0, run_fit},
    {"dark", 0, 2, 2, run_dark},
    {"push", 0, 1, COMMAND_MAX_ARGUMENTS, run_push},
    {"call", 0, 0, COMMAND_MAX_ARGUMENTS, run_call},
    {NULL, 0, 0, 0, NULL},
};
