#include "cli/command.h"

const command kms_server_commands[] = {{0}};
