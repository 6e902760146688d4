using System.Numerics;
using System.Runtime.CompilerServices;
using MathNet.Numerics.Distributions;
using MathNet.Numerics.Interpolation;

namespace MLBridge.References;

/// <summary>
/// Caluya and Halder's proximal recursion for a one-dimensional overdamped density in a fixed potential. Particles move
/// by Euler–Maruyama steps and carry values ρ of the density, which each step renews by an entropic JKO problem. With
/// Γ_ij = exp(−(x_i^old − x_j^new)²/(2γ)) and ξ = exp(−βU), it iterates y = ρ/(Γz) and z = (ξ/(Γᵀy))^(1/(1 + βγ/(μh))),
/// and sets ρ = z·Γᵀy. A step takes O(particles²) time and O(particles) memory. The regularisation γ biases the result.
/// </summary>
internal sealed class ProximalRecursion
{
    /// <summary>
    /// A step's iteration ends when no z changes by more than this share, or at the latest after these many.
    /// </summary>
    private const double Tolerance = 1e-3;
    private const int MostIterations = 300;

    /// <summary>The least exponent in Γ, which keeps a far particle's sums from underflowing to 0.</summary>
    private const double LeastExponent = -300;

    /// <summary>
    /// The rows of Γ are summed in this many parts whatever the number of threads, so that results repeat.
    /// </summary>
    private const int Parts = 16;

    private readonly Overdamped dynamics;
    private readonly Func<double, double> potential;
    private readonly Func<double, double> gradient;
    private readonly double regularisation;
    private readonly Random random;
    private readonly double[] scalings;
    private double[] positions;
    private double[] weights;

    /// <param name="dynamics">β and μ.</param>
    /// <param name="potential">U.</param>
    /// <param name="gradient">∇U.</param>
    /// <param name="particles">Draws from the initial density.</param>
    /// <param name="initialDensity">That density, up to a factor.</param>
    /// <param name="regularisation">γ, a squared length.</param>
    /// <param name="seed">Seeds the particles' noise.</param>
    public ProximalRecursion(
        Overdamped dynamics,
        Func<double, double> potential,
        Func<double, double> gradient,
        double[] particles,
        Func<double, double> initialDensity,
        double regularisation,
        int seed
    )
    {
        this.dynamics = dynamics;
        this.potential = potential;
        this.gradient = gradient;
        this.regularisation = regularisation;
        random = new Random(seed);
        positions = particles;
        weights = [.. particles.Select(initialDensity)];
        scalings = Array.ConvertAll(particles, _ => 1.0);
    }

    public int Threads { get; init; } = Environment.ProcessorCount;

    /// <summary>Moves on by one step of the given length.</summary>
    public void Advance(double step)
    {
        double reach = Math.Sqrt(2 * dynamics.Mobility * step / dynamics.Beta);
        double power = 1 / (1 + (dynamics.Beta * regularisation / (dynamics.Mobility * step)));
        double[] moved = Array.ConvertAll(positions, x =>
            x - (dynamics.Mobility * step * gradient(x)) + Normal.Sample(random, 0, reach)
        );
        double[] energies = Array.ConvertAll(moved, x => dynamics.Beta * potential(x));
        double[] renewed = new double[moved.Length];
        double lowest = energies.Min();
        double change = 1;
        for (int iteration = 0; iteration < MostIterations && change > Tolerance; iteration++)
        {
            double[] received = Transport(moved);
            change = 0;
            for (int j = 0; j < moved.Length; j++)
            {
                double scaling = Math.Exp(power * (lowest - energies[j] - Math.Log(received[j])));
                change = Math.Max(change, Math.Abs((scaling / scalings[j]) - 1));
                scalings[j] = scaling;
                renewed[j] = scaling * received[j];
            }
        }

        positions = moved;
        weights = renewed;
    }

    /// <summary>The density now: the line through the particles' values, normalised, and 0 beyond them.</summary>
    public double[] Density(double[] at)
    {
        LinearSpline line = LinearSpline.Interpolate(positions, weights);
        double low = positions.Min();
        double high = positions.Max();
        double mass = line.Integrate(low, high);
        return Array.ConvertAll(at, q => q < low || q > high ? 0 : line.Interpolate(q) / mass);
    }

    /// <summary>Adds one row's share of Γᵀy. The row is used for both products, so Γ is never stored.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void AddRow(
        double from,
        double weight,
        Vector<double>[] to,
        Vector<double>[] scalings,
        Vector<double>[] row,
        Vector<double>[] received
    )
    {
        Vector<double> total = default;
        Vector<double> origin = new(from);
        Vector<double> floor = new(LeastExponent);
        for (int j = 0; j < to.Length; j++)
        {
            Vector<double> gap = to[j] - origin;
            row[j] = Vector.Exp(Vector.MaxNative(-gap * gap, floor));
            total += row[j] * scalings[j];
        }

        double sent = weight / Vector.Sum(total);
        for (int j = 0; j < to.Length; j++)
        {
            received[j] += sent * row[j];
        }
    }

    /// <summary>The values in SIMD vectors, the last of which is filled up with zeros.</summary>
    private static Vector<double>[] InLanes(IEnumerable<double> values)
    {
        static Vector<double> Padded(double[] part) =>
            new([.. part, .. new double[Vector<double>.Count - part.Length]]);
        return [.. values.Chunk(Vector<double>.Count).Select(Padded)];
    }

    /// <summary>Γᵀ(ρ/(Γz)).</summary>
    private double[] Transport(double[] moved)
    {
        double unit = Math.Sqrt(2 * regularisation);
        Vector<double>[] to = InLanes(moved.Select(x => x / unit));
        Vector<double>[] packed = InLanes(scalings);
        var parts = new Vector<double>[Parts][];
        Parallel.For(0, Parts, new ParallelOptions { MaxDegreeOfParallelism = Threads }, part =>
        {
            var row = new Vector<double>[to.Length];
            parts[part] = new Vector<double>[to.Length];
            for (int i = part; i < positions.Length; i += Parts)
            {
                AddRow(positions[i] / unit, weights[i], to, packed, row, parts[part]);
            }
        });

        int lanes = Vector<double>.Count;
        return [.. moved.Select((_, j) => parts.Sum(part => part[j / lanes][j % lanes]))];
    }
}
