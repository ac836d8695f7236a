// Makes a camera's photo small enough for one bar of signal. That also drops its EXIF data.

const LONGEST_SIDE_PX = 1600;
const GOAL_BYTES = 250000;
const QUALITIES = [0.75, 0.6, 0.45];

/** @param {File} file */
export async function shrinkPhoto(file) {
  const picture = await createImageBitmap(file).catch(() => {
    throw new Error("This browser cannot read it as a picture. Send it as a file.");
  });
  const scale = Math.min(1, LONGEST_SIDE_PX / Math.max(picture.width, picture.height));
  const canvas = document.createElement("canvas");
  canvas.width = Math.ceil(picture.width * scale);
  canvas.height = Math.ceil(picture.height * scale);
  const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  context.fillStyle = "white";
  context.fillRect(0, 0, canvas.width, canvas.height);
  context.imageSmoothingQuality = "high";
  context.drawImage(picture, 0, 0, canvas.width, canvas.height);
  picture.close();
  /** @type {Blob | null} */
  let jpeg = null;
  for (const quality of QUALITIES) {
    jpeg = await new Promise((resolve) => canvas.toBlob(resolve, "image/jpeg", quality));
    if (!jpeg) throw new Error("The phone has too little memory to make it smaller.");
    if (jpeg.size <= GOAL_BYTES) break;
  }
  return new File([jpeg ?? file], `${file.name.replace(/\.[^.]*$/, "") || "photo"}.jpg`, { type: "image/jpeg" });
}
