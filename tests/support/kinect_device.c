/* A healthy Azure Kinect, in place of libk4a's device calls alone. Captures and images are the real library's.
   As a real one does, it now and then has no capture in time, or one without depth. After FRAMES it is unplugged. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { SUCCEEDED, FAILED, TIMEOUT, TOO_SMALL = 2, DEPTH16 = 4, WIDTH = 320, HEIGHT = 288 };
struct imu_sample { float temperature, acceleration[3]; uint64_t time; float turn[3]; uint64_t turn_time; };

int k4a_capture_create(void **capture);
int k4a_image_create_from_buffer(int, int, int, int, void *, size_t, void *, void *, void **image);
void k4a_image_set_device_timestamp_usec(void *image, uint64_t time);
void k4a_capture_set_depth_image(void *capture, void *image);
void k4a_image_release(void *image);

static long calls, frames, last_frame, samples;
static uint16_t pixels[HEIGHT * WIDTH];
static struct imu_sample at_rest;

uint32_t k4a_device_get_installed_count(void) { return 1; }
int k4a_device_start_cameras(void *device, void *config) { return SUCCEEDED; }
int k4a_device_start_imu(void *device) { return SUCCEEDED; }
int k4a_device_get_calibration(void *device, int mode, int colour, void *out) { return SUCCEEDED; }
void k4a_device_stop_cameras(void *device) {}
void k4a_device_stop_imu(void *device) {}
void k4a_device_close(void *device) {}

int k4a_device_open(uint32_t index, void **device) {
  float *a = at_rest.acceleration;
  sscanf(getenv("ACCELERATION"), "%f %f %f", a, a + 1, a + 2);
  last_frame = atol(getenv("FRAMES"));
  *device = &calls;
  return SUCCEEDED;
}

static int give(const char *text, char *out, size_t *size) {
  *size = strlen(text) + 1;
  return out ? (strcpy(out, text), SUCCEEDED) : TOO_SMALL;
}
int k4a_device_get_serialnum(void *device, char *out, size_t *size) { return give("S1", out, size); }
int k4a_device_get_raw_calibration(void *device, char *out, size_t *size) {
  return give(getenv("CALIBRATION"), out, size);
}

int k4a_device_get_capture(void *device, void **capture, int32_t timeout_ms) {
  void *image;
  if (device != &calls || frames == last_frame) return FAILED;
  if (++calls % 50 == 1) return TIMEOUT;
  k4a_capture_create(capture);
  if (calls % 50 == 2) return SUCCEEDED;
  pixels[0] = pixels[HEIGHT * WIDTH - 1] = frames++ % 100 + 1;
  k4a_image_create_from_buffer(DEPTH16, WIDTH, HEIGHT, 2 * WIDTH, pixels, sizeof pixels, NULL, NULL, &image);
  k4a_image_set_device_timestamp_usec(image, frames * 100000 / 3);
  k4a_capture_set_depth_image(*capture, image);
  k4a_image_release(image);
  samples = frames % 10 == 1 ? 3 : 0; /* a real one has 53 for each frame; the call that finds none is what matters */
  return SUCCEEDED;
}

int k4a_device_get_imu_sample(void *device, struct imu_sample *sample, int32_t timeout_ms) {
  if (samples == 0) return TIMEOUT;
  samples--;
  *sample = at_rest;
  return SUCCEEDED;
}
