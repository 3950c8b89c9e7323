// What the kernel says over rtnetlink about the interfaces and queueing disciplines of this network namespace.
#include "addon.h"
#include <errno.h>
#include <linux/rtnetlink.h>
#include <string.h>
#include <unistd.h>
#include <uv.h>

// PARENT_BUS is IFLA_PARENT_DEV_BUS_NAME, which headers and kernels before Linux 5.16 lack.
enum { LOOPBACK_INDEX = 1, PARENT_BUS = 57, MAC_SIZE = 6, REPLY_SIZE = 32768 };

typedef void Visitor(struct nlmsghdr *message, void *context);

// Asks for all objects of a kind, whose messages start with a header of this size. Returns 0 or an errno.
static int dump(uint16_t type, size_t headerSize, Visitor *visit, void *context) {
  struct {
    struct nlmsghdr head;
    struct tcmsg largestHeader;
  } request = {.head = {NLMSG_LENGTH(headerSize), type, NLM_F_REQUEST | NLM_F_DUMP, 1, 0}};
  _Alignas(struct nlmsghdr) char reply[REPLY_SIZE];
  int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE);
  if (fd < 0) return errno;
  int error = send(fd, &request, request.head.nlmsg_len, 0) < 0 ? errno : 0;
  for (bool done = false; !done && !error;) {
    // The kernel makes each part of the reply during this call, so it never waits.
    ssize_t left = recv(fd, reply, sizeof reply, MSG_DONTWAIT);
    if (left < 0) error = errno;
    for (struct nlmsghdr *message = (void *)reply; left > 0 && NLMSG_OK(message, left); message = NLMSG_NEXT(message, left)) {
      if (message->nlmsg_flags & NLM_F_DUMP_INTR) error = EAGAIN;
      else if (message->nlmsg_type == NLMSG_DONE) done = true;
      else if (message->nlmsg_type == NLMSG_ERROR) error = EIO;
      else if (message->nlmsg_len >= NLMSG_LENGTH(headerSize)) visit(message, context);
    }
  }
  close(fd);
  return error;
}

typedef struct {
  bool loopback, any;
} Shaping;

// The kernel's default disciplines have no handle. Every one that `tc` adds has.
static void noteQdisc(struct nlmsghdr *message, void *context) {
  const struct tcmsg *qdisc = NLMSG_DATA(message);
  Shaping *shaping = context;
  if (qdisc->tcm_handle == 0) return;
  shaping->any = true;
  if (qdisc->tcm_ifindex == LOOPBACK_INDEX) shaping->loopback = true;
}

// Whether many datagrams may be handed to the kernel as one. NetEm and other disciplines would drop, delay and count
// them as one, so the answer is no from a millisecond after someone adds a discipline.
bool mayOffload(Offload path) {
  // A socket on which the kernel announces each change of a discipline: -1 before the first call, -2 if it cannot be had.
  static _Thread_local int changes = -1;
  static _Thread_local Shaping shaping;
  static _Thread_local bool isStale = true;
  if (path == OFFLOAD_NEVER || changes == -2) return false;
  if (changes == -1) {
    struct sockaddr_nl groups = {.nl_family = AF_NETLINK, .nl_groups = RTMGRP_TC};
    changes = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, NETLINK_ROUTE);
    if (changes < 0 || bind(changes, (struct sockaddr *)&groups, sizeof groups)) {
      if (changes >= 0) close(changes);
      changes = -2;
      return false;
    }
  }
  // Asking costs a system call, so it is done once in each millisecond.
  static _Thread_local uint64_t askedAtMs;
  uint64_t nowMs = uv_hrtime() / 1000000;
  for (char byte; nowMs != askedAtMs && (recv(changes, &byte, 1, 0) >= 0 || errno == ENOBUFS);) isStale = true;
  askedAtMs = nowMs;
  if (isStale) {
    shaping = (Shaping){false, false};
    if (dump(RTM_GETQDISC, sizeof(struct tcmsg), noteQdisc, &shaping)) return false;
    isStale = false;
  }
  return !(path == OFFLOAD_LOOPBACK ? shaping.loopback : shaping.any);
}

typedef struct {
  napi_env env;
  napi_value array;
  uint32_t length;
} LinkList;

static void addLink(struct nlmsghdr *message, void *context) {
  LinkList *list = context;
  napi_env env = list->env;
  struct ifinfomsg *header = NLMSG_DATA(message);
  napi_value link, value;
  napi_create_object(env, &link);
  napi_set_named_property(env, link, "index", number(env, header->ifi_index));
  napi_set_named_property(env, link, "type", number(env, header->ifi_type));
  napi_set_named_property(env, link, "flags", number(env, (int32_t)header->ifi_flags));
  int left = (int)IFLA_PAYLOAD(message);
  for (struct rtattr *attribute = IFLA_RTA(header); RTA_OK(attribute, left); attribute = RTA_NEXT(attribute, left)) {
    const char *data = RTA_DATA(attribute);
    size_t size = RTA_PAYLOAD(attribute);
    if (attribute->rta_type == IFLA_IFNAME || attribute->rta_type == PARENT_BUS) {
      napi_create_string_utf8(env, data, strnlen(data, size), &value);
      napi_set_named_property(env, link, attribute->rta_type == PARENT_BUS ? "bus" : "name", value);
    } else if (attribute->rta_type == IFLA_ADDRESS && size == MAC_SIZE) {
      napi_create_buffer_copy(env, size, data, NULL, &value);
      napi_set_named_property(env, link, "mac", value);
    } else if (attribute->rta_type == IFLA_MTU && size == sizeof(int32_t)) {
      napi_set_named_property(env, link, "mtu", number(env, *(const int32_t *)data));
    }
  }
  napi_set_element(env, list->array, list->length++, link);
}

// links(): all interfaces, also those that are down or have no address, as { name, index, type, flags, mtu, mac, bus }.
// `type` is an ARPHRD number, `flags` has the IFF bits, and `bus` is there for one that is a device, such as "pci".
napi_value links(napi_env env, napi_callback_info info) {
  (void)info;
  LinkList list = {env, NULL, 0};
  int error = EAGAIN;
  for (int tries = 0; tries < 3 && error == EAGAIN; tries++) {
    list.length = 0;
    napi_create_array(env, &list.array);
    error = dump(RTM_GETLINK, sizeof(struct ifinfomsg), addLink, &list);
  }
  return error ? fail(env, error) : list.array;
}
