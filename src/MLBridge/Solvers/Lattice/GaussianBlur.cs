using System.Numerics;
using System.Runtime.CompilerServices;

namespace MLBridge.Solvers;

/// <summary>
/// Convolves fields on a lattice with a Gaussian, axis by axis. Nothing lies beyond an open edge. A Gaussian that is
/// sampled about once in a standard deviation has the right moments to six digits, and all its terms are positive, so
/// a field keeps its relative precision however small it is. Not thread-safe.
/// </summary>
internal sealed partial class GaussianBlur
{
    /// <summary>The standard deviations that the kernel reaches: five, beyond a drift of three in a step.</summary>
    private const double Reach = 8;

    /// <summary>From this many spacings on, a sampled Gaussian has its own variance to rounding.</summary>
    private const double ResolvedWidth = 1.5;

    private const int Bisections = 50;

    /// <summary>The vectors that are summed side by side, which hides the latency of an addition.</summary>
    private const int Unrolling = 4;

    private readonly Lattice lattice;

    /// <summary>For each axis, the weights of the distances 0, 1, ….</summary>
    private readonly double[][] kernels;
    private readonly double[] padded;

    /// <param name="lattice">The nodes.</param>
    /// <param name="deviations">The standard deviation along each axis.</param>
    public GaussianBlur(Lattice lattice, IEnumerable<double> deviations)
    {
        this.lattice = lattice;
        kernels = [.. deviations.Zip(lattice.Axes, (deviation, axis) => Kernel(deviation / axis.Spacing))];
        int PaddedLength(int axis) => (lattice.Axes[axis].Nodes + (2 * kernels[axis].Length)) * lattice.Strides[axis];
        padded = new double[Enumerable.Range(0, kernels.Length).Max(PaddedLength)];
    }

    /// <summary>Blurs a field in place: along all axes, or along that of a tilt.</summary>
    public void Apply(double[] field, Tilt? tilt = null)
    {
        if (tilt is not null)
        {
            ApplyTilted(field, tilt);
            return;
        }

        for (int axis = 0; axis < kernels.Length; axis++)
        {
            int length = lattice.Axes[axis].Nodes * lattice.Strides[axis];
            for (int start = 0; start < field.Length; start += length)
            {
                Span<double> slab = field.AsSpan(start, length);
                Pad(slab, axis, padded);
                Convolve(slab, kernels[axis], lattice.Strides[axis]);
            }
        }
    }

    /// <summary>A blurred copy.</summary>
    public double[] Of(double[] field, Tilt? tilt = null)
    {
        double[] copy = [.. field];
        Apply(copy, tilt);
        return copy;
    }

    /// <summary>
    /// Weights with a standard deviation in spacings. A narrow Gaussian is widened until it has that.
    /// </summary>
    private static double[] Kernel(double deviation)
    {
        double low = deviation;
        double high = Math.Max(deviation, ResolvedWidth);
        for (int i = 0; i < Bisections; i++)
        {
            double middle = (low + high) / 2;
            double variance = 2 * Sampled(middle).Select((weight, distance) => weight * distance * distance).Sum();
            (low, high) = variance < deviation * deviation ? (middle, high) : (low, middle);
        }

        return Sampled(low);
    }

    private static double[] Sampled(double width)
    {
        IEnumerable<int> distances = Enumerable.Range(0, 1 + (int)Math.Ceiling(Reach * width));
        double[] weights = [.. distances.Select(distance => Math.Exp(-Math.Pow(distance / width, 2) / 2))];
        double total = (2 * weights.Sum()) - weights[0];
        return Array.ConvertAll(weights, weight => weight / total);
    }

    /// <summary>Copies a slab to a buffer, between the layers that the kernel reaches on both sides.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Pad(Span<double> slab, int axis, double[] buffer)
    {
        int margin = (kernels[axis].Length - 1) * lattice.Strides[axis];
        Span<double> whole = buffer.AsSpan(0, slab.Length + (2 * margin));
        if (!lattice.Axes[axis].IsPeriodic)
        {
            whole[..margin].Clear();
            whole[^margin..].Clear();
            slab.CopyTo(whole[margin..]);
            return;
        }

        int from = (slab.Length - (margin % slab.Length)) % slab.Length;
        while (!whole.IsEmpty)
        {
            int length = Math.Min(slab.Length - from, whole.Length);
            slab.Slice(from, length).CopyTo(whole);
            whole = whole[length..];
            from = 0;
        }
    }

    /// <summary>Each sum is taken in one order and with no fused operation, so all processors agree.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private unsafe void Convolve(Span<double> slab, double[] kernel, int stride)
    {
        int lanes = Vector<double>.Count;
        int block = Unrolling * lanes;
        fixed (
            double* buffer = padded,
                target = slab
        )
        {
            double* source = buffer + ((kernel.Length - 1) * stride);
            for (int next = 0; slab.Length >= block && next < slab.Length; next += block)
            {
                // The last block overlaps the one before it.
                int start = Math.Min(next, slab.Length - block);
                double* left = source + start;
                double* right = left;
                Vector<double> first = kernel[0] * Vector.Load(left);
                Vector<double> second = kernel[0] * Vector.Load(left + lanes);
                Vector<double> third = kernel[0] * Vector.Load(left + (2 * lanes));
                Vector<double> fourth = kernel[0] * Vector.Load(left + (3 * lanes));
                for (int distance = 1; distance < kernel.Length; distance++)
                {
                    left -= stride;
                    right += stride;
                    var weight = new Vector<double>(kernel[distance]);
                    first += weight * (Vector.Load(left) + Vector.Load(right));
                    second += weight * (Vector.Load(left + lanes) + Vector.Load(right + lanes));
                    third += weight * (Vector.Load(left + (2 * lanes)) + Vector.Load(right + (2 * lanes)));
                    fourth += weight * (Vector.Load(left + (3 * lanes)) + Vector.Load(right + (3 * lanes)));
                }

                first.Store(target + start);
                second.Store(target + start + lanes);
                third.Store(target + start + (2 * lanes));
                fourth.Store(target + start + (3 * lanes));
            }

            for (int node = 0; slab.Length < block && node < slab.Length; node++)
            {
                double sum = kernel[0] * source[node];
                for (int distance = 1; distance < kernel.Length; distance++)
                {
                    sum += kernel[distance] * (source[node - (distance * stride)] + source[node + (distance * stride)]);
                }

                target[node] = sum;
            }
        }
    }
}
