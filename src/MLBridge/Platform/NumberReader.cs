using static TorchSharp.torch;

namespace MLBridge.Platform;

/// <summary>Reads saved numbers in their order.</summary>
internal sealed class NumberReader(double[] values)
{
    private int read;

    public double Next() => values[read++];

    public double[] Next(int count) => values[read..(read += count)];

    /// <summary>In float64 on the processor.</summary>
    public Tensor NextTensor(params long[] shape) => Next((int)shape.Aggregate((a, b) => a * b)).ToTensor(shape);
}
