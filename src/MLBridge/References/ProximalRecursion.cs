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
    private const double Tolerance = 1e-3;

    /// <summary>The rows of Γ are summed in this many parts whatever the number of threads, so that results repeat.</summary>
    private const int Parts = 16;

    private readonly Overdamped dynamics;
    private readonly Func<double, double> potential,
        gradient;
    private readonly double regularisation;
    private readonly Random random;
    private readonly double[] scalings;
    private double[] positions,
        weights;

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
        (this.dynamics, this.potential, this.gradient, this.regularisation, random) = (
            dynamics,
            potential,
            gradient,
            regularisation,
            new Random(seed)
        );
        (positions, weights, scalings) = (
            particles,
            [.. particles.Select(initialDensity)],
            Array.ConvertAll(particles, _ => 1.0)
        );
    }

    public int Threads { get; init; } = Environment.ProcessorCount;

    /// <summary>Moves on by one step of the given length.</summary>
    public void Advance(double step)
    {
        double reach = Math.Sqrt(2 * dynamics.Mobility * step / dynamics.Beta),
            power = 1 / (1 + (dynamics.Beta * regularisation / (dynamics.Mobility * step)));
        double[] moved = Array.ConvertAll(positions, x =>
            x - (dynamics.Mobility * step * gradient(x)) + Normal.Sample(random, 0, reach)
        );
        double[] energies = Array.ConvertAll(moved, x => dynamics.Beta * potential(x)),
            renewed = new double[moved.Length];
        double lowest = energies.Min(),
            change = 1;
        for (int iteration = 0; iteration < 300 && change > Tolerance; iteration++)
        {
            double[] received = Transport(moved);
            change = 0;
            for (int j = 0; j < moved.Length; j++)
            {
                double scaling = Math.Exp(power * (lowest - energies[j] - Math.Log(received[j])));
                change = Math.Max(change, Math.Abs((scaling / scalings[j]) - 1));
                (scalings[j], renewed[j]) = (scaling, scaling * received[j]);
            }
        }

        (positions, weights) = (moved, renewed);
    }

    /// <summary>The density now: the line through the particles' values, normalised, and 0 beyond them.</summary>
    public double[] Density(double[] at)
    {
        LinearSpline line = LinearSpline.Interpolate(positions, weights);
        double low = positions.Min(),
            high = positions.Max(),
            mass = line.Integrate(low, high);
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
        Vector<double> total = default,
            origin = new(from),
            floor = new(-300);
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

    private static Vector<double>[] InLanes(IEnumerable<double> values) =>
        [
            .. values
                .Chunk(Vector<double>.Count)
                .Select(part => new Vector<double>([.. part, .. new double[Vector<double>.Count - part.Length]])),
        ];

    /// <summary>Γᵀ(ρ/(Γz)).</summary>
    private double[] Transport(double[] moved)
    {
        double unit = Math.Sqrt(2 * regularisation);
        Vector<double>[] to = InLanes(moved.Select(x => x / unit)),
            packed = InLanes(scalings);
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
        return [.. moved.Select((_, j) => parts.Sum(part => part[j / Vector<double>.Count][j % Vector<double>.Count]))];
    }
}
