// Batched UDP for Linux. It only moves bytes between sockets and buffers that JavaScript owns.
//
// A batch is a byte buffer and a table of Slots. Received datagrams lie at a fixed stride;
// those to be sent follow one another without gaps.
#define _GNU_SOURCE
#define NAPI_VERSION 8
#include <errno.h>
#include <linux/sockios.h>
#include <netdb.h>
#include <netinet/in.h>
#include <node_api.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>
#include <uv.h>

#ifndef UDP_SEGMENT
#define UDP_SEGMENT 103
#endif

enum { MAX_BATCH = 64, MAX_SEGMENTS = 64, MAX_OFFLOADED = 65000, MAX_HOST = 128 };

typedef union {
  struct sockaddr any;
  struct sockaddr_in v4;
  struct sockaddr_in6 v6;
} Address;

typedef struct {
  uint32_t length;
  Address address;
} Slot;

typedef struct {
  uv_poll_t poll;
  napi_env env;
  napi_ref callback, bytes, slots;
  napi_async_context context;
  int fd;
  bool connected, awaitsRoom;
  // The largest datagram that the kernel and the path have not refused to segment.
  uint32_t offloadLimit;
  // JavaScript's handle and libuv's each own it, and the last to let go frees it.
  int owners;
} Socket;

static napi_value fail(napi_env env, int error) {
  napi_throw_error(env, uv_err_name(-error), uv_strerror(-error));
  return NULL;
}

static napi_value number(napi_env env, int32_t value) {
  napi_value result = NULL;
  napi_create_int32(env, value, &result);
  return result;
}

static uint32_t uintOf(napi_env env, napi_value value) {
  uint32_t result = 0;
  napi_get_value_uint32(env, value, &result);
  return result;
}

static void *bufferOf(napi_env env, napi_value value, size_t *size) {
  void *data = NULL;
  if (napi_get_buffer_info(env, value, &data, size) != napi_ok) *size = 0;
  return data;
}

static void *referencedBuffer(napi_env env, napi_ref reference, size_t *size) {
  napi_value value = NULL;
  napi_get_reference_value(env, reference, &value);
  return bufferOf(env, value, size);
}

static socklen_t sizeOf(const Address *address) {
  return address->any.sa_family == AF_INET6 ? sizeof address->v6 : sizeof address->v4;
}

static bool addressOf(napi_env env, napi_value value, Address *address) {
  size_t size;
  void *data = bufferOf(env, value, &size);
  if (size == sizeof *address) memcpy(address, data, size);
  return size == sizeof *address;
}

static napi_value fromAddress(napi_env env, const Address *address) {
  napi_value result = NULL;
  napi_create_buffer_copy(env, sizeof *address, address, NULL, &result);
  return result;
}

static void arguments(napi_env env, napi_callback_info info, size_t count, napi_value *values) {
  napi_get_cb_info(env, info, &count, values, NULL, NULL);
}

// NULL once the socket has been closed.
static Socket *socketOf(napi_env env, napi_value value) {
  Socket *socket = NULL;
  napi_get_value_external(env, value, (void **)&socket);
  return socket && socket->fd >= 0 ? socket : NULL;
}

// encodeAddress(host, port): a socket address.
static napi_value encodeAddress(napi_env env, napi_callback_info info) {
  napi_value args[2];
  char host[MAX_HOST] = "";
  Address address;
  memset(&address, 0, sizeof address);
  arguments(env, info, 2, args);
  napi_get_value_string_utf8(env, args[0], host, sizeof host, NULL);
  int port = (int)uintOf(env, args[1]);
  int status = strchr(host, ':') ? uv_ip6_addr(host, port, &address.v6) : uv_ip4_addr(host, port, &address.v4);
  return status < 0 ? fail(env, -status) : fromAddress(env, &address);
}

// hostOf(address): its numeric host, with the zone of a link-local one.
static napi_value hostOf(napi_env env, napi_callback_info info) {
  napi_value arg, result = NULL;
  char host[MAX_HOST];
  Address address;
  arguments(env, info, 1, &arg);
  if (!addressOf(env, arg, &address)) return fail(env, EINVAL);
  if (getnameinfo(&address.any, sizeOf(&address), host, sizeof host, NULL, 0, NI_NUMERICHOST)) return fail(env, EINVAL);
  napi_create_string_utf8(env, host, NAPI_AUTO_LENGTH, &result);
  return result;
}

// The number of datagrams read, or a negative error.
static int receive(Socket *socket) {
  size_t bytesSize, slotsSize;
  uint8_t *bytes = referencedBuffer(socket->env, socket->bytes, &bytesSize);
  Slot *slots = referencedBuffer(socket->env, socket->slots, &slotsSize);
  size_t room = slotsSize / sizeof(Slot) < MAX_BATCH ? slotsSize / sizeof(Slot) : MAX_BATCH;
  struct mmsghdr messages[MAX_BATCH];
  struct iovec parts[MAX_BATCH];
  for (size_t i = 0; i < room; i++) {
    parts[i] = (struct iovec){bytes + i * (bytesSize / room), bytesSize / room};
    messages[i].msg_hdr = (struct msghdr){&slots[i].address, sizeof(Address), &parts[i], 1, NULL, 0, 0};
  }
  int count = recvmmsg(socket->fd, messages, (unsigned)room, MSG_DONTWAIT, NULL);
  if (count < 0) return errno == EAGAIN || errno == EINTR ? 0 : -errno;
  for (int i = 0; i < count; i++) {
    socklen_t used = messages[i].msg_hdr.msg_namelen;
    if (used < sizeof(Address)) memset((uint8_t *)&slots[i].address + used, 0, sizeof(Address) - used);
    // Part of a datagram is no frame.
    slots[i].length = messages[i].msg_hdr.msg_flags & MSG_TRUNC ? 0 : messages[i].msg_len;
  }
  return count;
}

static void onReady(uv_poll_t *poll, int status, int events);

static void watch(Socket *socket) {
  uv_poll_start(&socket->poll, UV_READABLE | (socket->awaitsRoom ? UV_WRITABLE : 0), onReady);
}

static void onReady(uv_poll_t *poll, int status, int events) {
  Socket *socket = poll->data;
  napi_env env = socket->env;
  napi_handle_scope scope;
  napi_open_handle_scope(env, &scope);
  // libuv stops watching on an ICMP error, which the read then takes off the socket.
  int count = status < 0 || events & UV_READABLE ? receive(socket) : 0;
  bool hasRoom = status >= 0 && events & UV_WRITABLE;
  if (hasRoom) socket->awaitsRoom = false;
  if (hasRoom || status < 0) watch(socket);

  napi_value callback, receiver, exception, args[] = {number(env, count), number(env, hasRoom)};
  napi_get_reference_value(env, socket->callback, &callback);
  napi_get_global(env, &receiver);
  if (napi_make_callback(env, socket->context, receiver, callback, 2, args, NULL) == napi_pending_exception) {
    napi_get_and_clear_last_exception(env, &exception);
    napi_fatal_exception(env, exception);
  }
  napi_close_handle_scope(env, scope);
}

static void release(Socket *socket) {
  if (--socket->owners == 0) free(socket);
}

static void onCollected(napi_env env, void *socket, void *hint) {
  (void)env, (void)hint;
  release(socket);
}

static void onClosed(uv_handle_t *handle) {
  release(handle->data);
}

static void shut(void *data) {
  Socket *socket = data;
  uv_close((uv_handle_t *)&socket->poll, onClosed);
  close(socket->fd);
  socket->fd = -1;
  napi_delete_reference(socket->env, socket->callback);
  napi_delete_reference(socket->env, socket->bytes);
  napi_delete_reference(socket->env, socket->slots);
}

static bool setOption(int fd, int level, int name, int value) {
  return setsockopt(fd, level, name, &value, sizeof value) == 0;
}

// open(local, remote or null, shared, receiveBufferSize, bytes, slots, callback(count, hasRoom)): a socket.
// The port that was bound is written back to `local`.
static napi_value openSocket(napi_env env, napi_callback_info info) {
  napi_value args[7], result = NULL;
  Address local, remote;
  size_t size;
  uv_loop_t *loop;
  arguments(env, info, 7, args);
  if (!addressOf(env, args[0], &local)) return fail(env, EINVAL);
  bool connected = addressOf(env, args[1], &remote);
  int fd = socket(local.any.sa_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (fd < 0) return fail(env, errno);
  setOption(fd, SOL_SOCKET, SO_REUSEADDR, (int)uintOf(env, args[2]));
  setOption(fd, SOL_SOCKET, SO_RCVBUF, (int)uintOf(env, args[3]));
  if (local.any.sa_family == AF_INET6) setOption(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1);

  socklen_t length = sizeof local;
  Socket *opened = NULL;
  napi_get_uv_event_loop(env, &loop);
  if (bind(fd, &local.any, sizeOf(&local)) || getsockname(fd, bufferOf(env, args[0], &size), &length) ||
      (connected && connect(fd, &remote.any, sizeOf(&remote))) || !(opened = calloc(1, sizeof *opened)) ||
      (errno = -uv_poll_init(loop, &opened->poll, fd))) {
    int error = errno;
    close(fd);
    free(opened);
    return fail(env, error);
  }
  opened->poll.data = opened;
  opened->env = env;
  opened->fd = fd;
  opened->connected = connected;
  opened->offloadLimit = setOption(fd, IPPROTO_UDP, UDP_SEGMENT, 0) ? MAX_OFFLOADED : 0;
  opened->owners = 2;
  napi_create_reference(env, args[4], 1, &opened->bytes);
  napi_create_reference(env, args[5], 1, &opened->slots);
  napi_create_reference(env, args[6], 1, &opened->callback);
  napi_add_env_cleanup_hook(env, shut, opened);
  napi_create_external(env, opened, onCollected, NULL, &result);
  watch(opened);
  return result;
}

static napi_value closeSocket(napi_env env, napi_callback_info info) {
  napi_value arg;
  arguments(env, info, 1, &arg);
  Socket *socket = socketOf(env, arg);
  if (!socket) return NULL;
  napi_remove_env_cleanup_hook(env, shut, socket);
  shut(socket);
  return NULL;
}

// How many datagrams from this one on the kernel can be given as one: all but the last of one size, to one peer.
static uint32_t runAt(const Socket *socket, const Slot *slots, uint32_t left, uint32_t *size) {
  uint32_t run = 1;
  *size = slots[0].length;
  while (run < left && run < MAX_SEGMENTS && slots[0].length <= socket->offloadLimit) {
    const Slot *next = &slots[run];
    if (slots[run - 1].length != slots[0].length || next->length == 0 || next->length > slots[0].length) break;
    if (*size + next->length > MAX_OFFLOADED) break;
    if (!socket->connected && memcmp(&next->address, &slots[0].address, sizeof(Address))) break;
    *size += next->length;
    run++;
  }
  return run;
}

// send(socket, bytes, slots, first, end): sends those from `first` up to `end`, and gives the index of the first
// that has to wait for room. A datagram that fails counts as sent; its slot's address is then overwritten with
// the negative error, and the result is negated.
static napi_value sendBatch(napi_env env, napi_callback_info info) {
  napi_value args[5];
  size_t bytesSize, slotsSize, offset = 0, total = 0;
  arguments(env, info, 5, args);
  Socket *socket = socketOf(env, args[0]);
  uint8_t *bytes = bufferOf(env, args[1], &bytesSize);
  Slot *slots = bufferOf(env, args[2], &slotsSize);
  uint32_t next = uintOf(env, args[3]), end = uintOf(env, args[4]);
  if (!socket || end > slotsSize / sizeof(Slot)) return fail(env, EINVAL);
  for (uint32_t i = 0; i < end; i++) {
    if (slots[i].length > bytesSize - total) return fail(env, EINVAL);
    total += slots[i].length;
    if (i < next) offset = total;
  }

  while (next < end) {
    struct mmsghdr messages[MAX_BATCH];
    struct iovec parts[MAX_BATCH];
    _Alignas(struct cmsghdr) uint8_t controls[MAX_BATCH][CMSG_SPACE(sizeof(uint16_t))];
    uint32_t runs[MAX_BATCH], count = 0;
    size_t at = offset;
    for (uint32_t index = next, size; index < end && count < MAX_BATCH; index += runs[count++], at += size) {
      Slot *slot = &slots[index];
      runs[count] = runAt(socket, slot, end - index, &size);
      parts[count] = (struct iovec){bytes + at, size};
      struct msghdr *message = &messages[count].msg_hdr;
      *message = (struct msghdr){.msg_iov = &parts[count], .msg_iovlen = 1};
      if (!socket->connected) message->msg_name = &slot->address, message->msg_namelen = sizeOf(&slot->address);
      if (runs[count] == 1) continue;
      uint16_t segment = (uint16_t)slot->length;
      memset(controls[count], 0, sizeof controls[count]);
      message->msg_control = controls[count];
      message->msg_controllen = sizeof controls[count];
      *CMSG_FIRSTHDR(message) = (struct cmsghdr){CMSG_LEN(sizeof segment), IPPROTO_UDP, UDP_SEGMENT};
      memcpy(CMSG_DATA(CMSG_FIRSTHDR(message)), &segment, sizeof segment);
    }

    int sent = sendmmsg(socket->fd, messages, count, MSG_DONTWAIT);
    for (int i = 0; i < sent; i++) next += runs[i], offset += parts[i].iov_len;
    if (sent >= 0 || errno == EINTR) continue;
    if (errno == EAGAIN) {
      socket->awaitsRoom = true;
      watch(socket);
      break;
    }
    if (runs[0] > 1 && (errno == EINVAL || errno == EMSGSIZE || errno == EIO)) {
      // Above the path's MTU, or on a device that cannot: from now on such datagrams go one by one.
      socket->offloadLimit = errno == EIO || slots[next].length == 0 ? 0 : slots[next].length - 1;
      continue;
    }
    int32_t error = -errno;
    memcpy(&slots[next].address, &error, sizeof error);
    return number(env, -(int32_t)(next + 1));
  }
  return number(env, (int32_t)next);
}

// queued(socket): bytes in the kernel's send queue.
static napi_value queued(napi_env env, napi_callback_info info) {
  napi_value arg;
  int bytes = 0;
  arguments(env, info, 1, &arg);
  Socket *socket = socketOf(env, arg);
  if (socket) ioctl(socket->fd, SIOCOUTQ, &bytes);
  return number(env, bytes);
}

NAPI_MODULE_INIT() {
  _Static_assert(sizeof(Slot) == 32, "JavaScript lays slots out by hand");
  const napi_property_descriptor functions[] = {
      {.utf8name = "encodeAddress", .method = encodeAddress},
      {.utf8name = "hostOf", .method = hostOf},
      {.utf8name = "open", .method = openSocket},
      {.utf8name = "close", .method = closeSocket},
      {.utf8name = "send", .method = sendBatch},
      {.utf8name = "queued", .method = queued},
  };
  napi_define_properties(env, exports, sizeof functions / sizeof *functions, functions);
  return exports;
}
