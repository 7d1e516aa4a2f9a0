/* A radio's client, which talks in one group until its signalling connection is closed. */
#ifndef CLIENT_H
#define CLIENT_H

#define GROUP "sip:fire@example.org"
#define RTP_HEADER_SIZE 12
#define SPEECH "Engine 7, on scene."

/* Both sockets carry whole messages: I_MESSAGEs come in on one, and SRTP goes out on the other. Any
 * failure ends the process. */
void run_client(const char *database, int signalling_socket, int media_socket);

#endif
