/* The options that several files use. One that belongs to a single verb stands in its file. */
#ifndef MCXSEC_CLI_OPTIONS_H
#define MCXSEC_CLI_OPTIONS_H

#include <stdbool.h>
#include <stddef.h>
#include <string.h>

/* Options are parsed before the command is known, so all that share a name must agree on whether
 * they take a value. */
typedef struct {
    const char *name;
    const char *value; /* NULL for a flag */
    const char *help;  /* unless the command has its own words for it */
} option_spec;

/* Each is defined as an array of one, which makes its name a constant of this type. */
typedef const option_spec *option;

static inline bool option_is_path(option id)
{
    return id->value &&
           (strncmp(id->value, "FILE", strlen("FILE")) == 0 || strcmp(id->value, "DIR") == 0);
}

/* Every command takes these. The list ends with NULL. */
extern const option GLOBAL_OPTIONS[];
extern const option_spec OPT_HOME[], OPT_DATABASE[], OPT_DATABASE_KEY[], OPT_CONFIG[], OPT_JSON[],
    OPT_SHOW_SECRETS[], OPT_AT[], OPT_AS[], OPT_ALLOW[], OPT_STRICT[], OPT_BACKEND[], OPT_HELP[],
    OPT_VERSION[];

/* A command lists those of these that it takes. */
extern const option_spec OPT_ACTIVATE[], OPT_BACKUP_KEY[], OPT_COLUMN[], OPT_CS_ID[], OPT_EXPIRE[],
    OPT_EXPLICIT_POLICY[], OPT_FRESHNESS[], OPT_FROM[], OPT_FROM_KMS[], OPT_GROUP[], OPT_HIDE[],
    OPT_ID_FORM[], OPT_KEY[], OPT_KMS[], OPT_MEMBER[], OPT_MEMBERS[], OPT_PEER[], OPT_PERIOD[],
    OPT_PERIOD_LIMIT[], OPT_REKEY_ON_ADD[], OPT_REMOVE[], OPT_REPLACE[], OPT_RTCP[], OPT_SDP[],
    OPT_SHORT_MKI[], OPT_SIP_ID[], OPT_TALKER[], OPT_TEXT[], OPT_TO[], OPT_TO_SELF[], OPT_TYPE[],
    OPT_URI[], OPT_VIDEO[];

#endif
