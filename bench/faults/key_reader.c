#include "key_reader.h"

#include "mikey/key_parameters.h"
#include "mikey/message.h"

#include <string.h>

bool carries_key(const mcx_gktp *payload, const char *uri, const uint8_t secret[MCX_KEY_SIZE],
                 bool *is_revocation)
{
    mikey_message message;
    key_parameters parameters = {0};
    mcx_deviations seen = 0;
    if (mikey_read((span){payload->message, payload->message_size}, &message, NULL) != MCX_OK ||
        message.responder.uri.size != strlen(uri) ||
        memcmp(message.responder.uri.data, uri, strlen(uri)) != 0)
        return false;
    const bool opens = key_parameters_open(message.key_parameters, (span){secret, MCX_KEY_SIZE},
                                           message.csb_id, &parameters, &seen, NULL) == MCX_OK &&
                       parameters.sealed;
    *is_revocation = parameters.revoked;
    key_parameters_free(&parameters);
    return opens;
}
