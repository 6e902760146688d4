using static TorchSharp.torch;

namespace MLBridge.Compute;

/// <summary>What an <see cref="Op.Lookup"/> reads: a row of numbers for each cell that a number may lie in.</summary>
internal abstract class RowTable
{
    public abstract int Width { get; }

    public abstract double this[int cell, int column] { get; }

    /// <summary>The number of the cell in which a point lies.</summary>
    public abstract int Cell(double x);

    /// <summary>Looks up a row of lanes, and writes a row of lanes for each column.</summary>
    public abstract unsafe void Read(float* source, float* target, int lanes);

    /// <summary>Looks up a tensor [paths, 1].</summary>
    public abstract Tensor Read(Tensor x);
}
