using static TorchSharp.torch;

namespace MLBridge.Compute;

/// <summary>
/// A convolution without a bias, of images that are padded with zeros. A vector lists an image row after row, with the
/// channels of each pixel together. Like a <see cref="Layer"/>, it refers to a module's own tensor.
/// </summary>
/// <param name="weight">[outputs, inputs, size, size], with an odd size.</param>
/// <param name="rows">Those of the image that goes in.</param>
/// <param name="columns">The same.</param>
/// <param name="stride">The image that comes out has a pixel for every so many, rounded up.</param>
internal sealed class Convolution(Tensor weight, int rows, int columns, int stride)
{
    public Tensor Weight { get; } = weight;

    public int Stride { get; } = stride;

    /// <summary>The rows, columns and channels that go in.</summary>
    public long[] Input { get; } = [rows, columns, weight.shape[1]];

    /// <summary>Those that come out.</summary>
    public long[] Output { get; } = [(rows + stride - 1) / stride, (columns + stride - 1) / stride, weight.shape[0]];

    public long Padding { get; } = weight.shape[2] / 2;

    /// <summary>The last rows and columns that the stride passes over, which the transpose must give back.</summary>
    public long[] Remainders => [(Input[0] - 1) % Stride, (Input[1] - 1) % Stride];

    public int InputWidth => (int)(Input[0] * Input[1] * Input[2]);

    public int OutputWidth => (int)(Output[0] * Output[1] * Output[2]);

    /// <summary>The multiplications for one image.</summary>
    public long Work => Output[0] * Output[1] * Weight.numel();

    /// <summary>Convolves each row, or applies the transposed map to it.</summary>
    /// <param name="rows">The images.</param>
    /// <param name="weight"><see cref="Weight"/>, in the precision and on the device of the rows.</param>
    /// <param name="isTransposed">Which of the two.</param>
    public Tensor Apply(Tensor rows, Tensor weight, bool isTransposed)
    {
        using var scope = NewDisposeScope();

        // libtorch knows this order in memory as "channels last", and works in it without a copy.
        Tensor images = rows.reshape([-1, .. isTransposed ? Output : Input]).permute(0, 3, 1, 2);
        long[] strides = [Stride, Stride];
        long[] paddings = [Padding, Padding];
        Tensor result = isTransposed
            ? nn.functional.conv_transpose2d(images, weight, null, strides, paddings, Remainders)
            : nn.functional.conv2d(images, weight, null, strides, paddings);
        return result.permute(0, 2, 3, 1).flatten(1).MoveToOuterDisposeScope();
    }
}
