#include "cli/command.h"

const command enroll_commands[] = {{0}};
