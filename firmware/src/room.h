/* What an image has room for. platformio.ini sets the flags. */
#ifndef ROOM_H
#define ROOM_H

/* A small image has the in-service mode, or the clock and the history, only if it asks for them. */
#if defined(PVID_SMALL) && !defined(PVID_IN_SERVICE)
#define HAS_SERVICE 0
#else
#define HAS_SERVICE 1
#endif

#if defined(PVID_NO_HISTORY) || (defined(PVID_SMALL) && !defined(PVID_HISTORY))
#define HAS_HISTORY 0
#else
#define HAS_HISTORY 1
#endif

#ifdef PVID_PACKED
#define HAS_BACKUP 0
#else
#define HAS_BACKUP 1
#endif

#endif
