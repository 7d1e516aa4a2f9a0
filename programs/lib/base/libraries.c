#include "lib/base/libraries.h"

struct curl_table curl;
struct mhd_table mhd;
struct gnutls_table gnutls;
struct jose_table jose;

mcx_status load_curl(mcx_error *error)
{
    return LAZY_LOAD(CURL_LIBRARY, CURL_FUNCTIONS, curl, error);
}

mcx_status load_mhd(mcx_error *error)
{
    return LAZY_LOAD("libmicrohttpd.so.12", MHD_FUNCTIONS, mhd, error);
}

mcx_status load_gnutls(mcx_error *error)
{
    return LAZY_LOAD("libgnutls.so.30", GNUTLS_FUNCTIONS, gnutls, error);
}

mcx_status load_jose(mcx_error *error)
{
    return LAZY_LOAD("libjose.so.0", JOSE_FUNCTIONS, jose, error);
}
