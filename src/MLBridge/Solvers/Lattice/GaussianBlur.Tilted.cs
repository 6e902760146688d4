using System.Numerics;
using System.Runtime.CompilerServices;

namespace MLBridge.Solvers;

/// <summary>How a force favours one direction along an axis of a lattice.</summary>
/// <param name="Axis">The axis.</param>
/// <param name="Up">For each node, the factor of a move to the next one.</param>
/// <param name="Down">Its inverse, which is that of the move back.</param>
internal sealed record Tilt(int Axis, double[] Up, double[] Down)
{
    /// <summary>The tilt whose blur is the transpose of this one's.</summary>
    public Tilt Opposite => new(Axis, Down, Up);
}

/// <summary>A blur along one axis, in which each move has the product of a <see cref="Tilt"/>'s factors too.</summary>
internal sealed partial class GaussianBlur
{
    /// <summary>A tilt shifts the kernel by at most so many deviations, which is half of its reach.</summary>
    private const double FarthestShift = 4;

    private double[] PaddedUp => field ??= new double[padded.Length];

    private double[] PaddedDown => field ??= new double[padded.Length];

    /// <summary>The tilt with the given logarithms of its factors, as far as the kernel reaches.</summary>
    public Tilt TiltOf(int axis, IEnumerable<double> logFactors)
    {
        double most = FarthestShift * Reach / kernels[axis].Length;
        double[] up = [.. logFactors.Select(log => Math.Exp(Math.Clamp(log, -most, most)))];
        return new Tilt(axis, up, Array.ConvertAll(up, factor => 1 / factor));
    }

    /// <summary>Replaces each value by the weighted sum of those to which moves along the axis lead.</summary>
    private void ApplyTilted(double[] field, Tilt tilt)
    {
        int length = lattice.Axes[tilt.Axis].Nodes * lattice.Strides[tilt.Axis];
        for (int start = 0; start < field.Length; start += length)
        {
            Span<double> slab = field.AsSpan(start, length);
            Pad(slab, tilt.Axis, padded);
            Pad(tilt.Up.AsSpan(start, length), tilt.Axis, PaddedUp);
            Pad(tilt.Down.AsSpan(start, length), tilt.Axis, PaddedDown);
            ConvolveTilted(slab, kernels[tilt.Axis], lattice.Strides[tilt.Axis]);
        }
    }

    /// <summary>By Horner's rule on each side, from the farthest node inward.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private unsafe void ConvolveTilted(Span<double> slab, double[] kernel, int stride)
    {
        int lanes = Vector<double>.Count;
        int margin = (kernel.Length - 1) * stride;
        fixed (
            double* values = padded,
                up = PaddedUp,
                down = PaddedDown,
                target = slab
        )
        {
            for (int next = 0; next < slab.Length; next += lanes)
            {
                // The last block overlaps the one before it. Every axis has more nodes than a vector has lanes.
                int start = Math.Min(next, slab.Length - lanes);
                int left = start;
                int right = start + (2 * margin);
                Vector<double> fromLeft = Vector<double>.Zero;
                Vector<double> fromRight = Vector<double>.Zero;
                for (int distance = kernel.Length - 1; distance > 0; distance--)
                {
                    var weight = new Vector<double>(kernel[distance]);
                    fromLeft = (fromLeft + (weight * Vector.Load(values + left))) * Vector.Load(down + left);
                    fromRight = (fromRight + (weight * Vector.Load(values + right))) * Vector.Load(up + right - stride);
                    left += stride;
                    right -= stride;
                }

                (fromLeft + fromRight + (kernel[0] * Vector.Load(values + left))).Store(target + start);
            }
        }
    }
}
