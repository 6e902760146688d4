using System.Runtime.CompilerServices;
using MLBridge.Compute.Simd;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Compute;

/// <summary>
/// Reads a patch of a flat tensor: the entries at fixed offsets from an index, which is rounded down and kept within
/// the tensor. It refers to the tensor itself, so a compiled program sees each change that is made to it in place.
/// </summary>
/// <param name="values">At most 2²⁴ numbers, so that float32 holds every index.</param>
/// <param name="offsets">Rising from 0.</param>
internal sealed unsafe class PatchTable(Tensor values, int[] offsets) : RowTable
{
    private float* address;

    public Tensor Values => values;

    public IReadOnlyList<int> Offsets => offsets;

    /// <summary>The largest index whose patch lies within the tensor.</summary>
    public int LastCell { get; } = (int)values.numel() - 1 - offsets[^1];

    public override int Width => offsets.Length;

    public override double this[int cell, int column] => values[cell + offsets[column]].ToNumber();

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public override int Cell(double x) => x > 0 ? (int)Math.Min(x, LastCell) : 0;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override void Read(float* source, float* target, int lanes)
    {
        if (address is null)
        {
            address = TensorMemory.Address(values);
        }

        int[] steps = offsets;
        for (int lane = 0; lane < lanes; lane++)
        {
            float* first = address + Cell(source[lane]);
            float* place = target + lane;
            foreach (int offset in steps)
            {
                *place = first[offset];
                place += lanes;
            }
        }
    }

    public override Tensor Read(Tensor x)
    {
        using TorchSharp.Scalar first = 0;
        using TorchSharp.Scalar last = LastCell;
        Tensor cells = x.detach().nan_to_num(0).clamp(first, last).to(ScalarType.Int64);
        Tensor entries = cells + tensor(offsets, ScalarType.Int64, x.device);
        return values.to(x.device).take(entries).to(x.dtype);
    }
}
