#ifndef _REENTRANT
#define _REENTRANT /* for lgamma_r */
#endif
#include "model/operations.h"

#include <math.h>

#include "model/special.h"

const char *const snlp_operation_names[OP_SELECT + 1] = {
    "number", "input", "parameter", "column",
    "negative", "square", "sqrt", "exp", "expm1", "log", "log1p", "sin", "cos", "tan", "arcsin", "arccos",
    "arctan", "sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh", "absolute", "floor", "ceil",
    "softplus", "expit", "erf", "erfc", "log_ndtr", "gammaln", "gamma",
    "add", "subtract", "multiply", "divide", "power", "arctan2", "minimum", "maximum", "less", "less_equal", "equal",
    "fmod", "round", "truncate", "precision", "guarded_product", "polygamma", "interval", "entry",
    "where"};

/* Rounds to a number of decimal places, which may be negative. */
static double to_places(double (*to_integer)(double), double a, double places) {
    const double scale = pow(10.0, fabs(trunc(places)));
    if (places < 0) return to_integer(a / scale) * scale;
    return isfinite(a * scale) ? to_integer(a * scale) / scale : a;
}

/* A decision that rests on a value which does not exist has no result either. */
static double unless_nan(double a, double b, double result) { return isnan(a) || isnan(b) ? NAN : result; }

double snlp_operate(snlp_op op, double a, double b, double c) {
    switch (op) {
    case OP_NEGATE: return -a;
    case OP_SQUARE: return a * a;
    case OP_SQRT: return sqrt(a);
    case OP_EXP: return exp(a);
    case OP_EXPM1: return expm1(a);
    case OP_LOG: return log(a);
    case OP_LOG1P: return log1p(a);
    case OP_SIN: return sin(a);
    case OP_COS: return cos(a);
    case OP_TAN: return tan(a);
    case OP_ASIN: return asin(a);
    case OP_ACOS: return acos(a);
    case OP_ATAN: return atan(a);
    case OP_SINH: return sinh(a);
    case OP_COSH: return cosh(a);
    case OP_TANH: return tanh(a);
    case OP_ASINH: return asinh(a);
    case OP_ACOSH: return acosh(a);
    case OP_ATANH: return atanh(a);
    case OP_ABS: return fabs(a);
    case OP_FLOOR: return floor(a);
    case OP_CEIL: return ceil(a);
    case OP_SOFTPLUS: return (a > 0 ? a : 0) + log1p(exp(-fabs(a)));
    case OP_EXPIT: return 1 / (1 + exp(-a));
    case OP_ERF: return erf(a);
    case OP_ERFC: return erfc(a);
    case OP_LOG_NDTR: return snlp_log_ndtr(a);
    case OP_LOG_GAMMA: return lgamma_r(a, &(int){0});
    case OP_GAMMA: return tgamma(a);
    case OP_POLYGAMMA: return snlp_polygamma(b, a);
    case OP_ADD: return a + b;
    case OP_SUBTRACT: return a - b;
    case OP_MULTIPLY: return a * b;
    case OP_DIVIDE: return a / b;
    case OP_POWER: return pow(a, b);
    case OP_ATAN2: return atan2(a, b);
    case OP_MIN: return unless_nan(a, b, b < a ? b : a);
    case OP_MAX: return unless_nan(a, b, a < b ? b : a);
    case OP_LESS: return unless_nan(a, b, a < b);
    case OP_LESS_EQUAL: return unless_nan(a, b, a <= b);
    case OP_EQUAL: return unless_nan(a, b, a == b);
    case OP_REMAINDER: return fmod(a, b);
    case OP_ROUND: return to_places(round, a, b);
    case OP_TRUNCATE: return to_places(trunc, a, b);
    case OP_PRECISION: return a == 0 || b < 1 ? a : to_places(round, a, trunc(b) - 1 - floor(log10(fabs(a))));
    case OP_GUARDED_PRODUCT: return a == 0 ? 0 : a * b;
    case OP_SELECT: return unless_nan(a, a, a != 0 ? b : c);
    default: return NAN;
    }
}
