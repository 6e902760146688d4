using System.Runtime.CompilerServices;
using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// The score ∇log p of an overdamped system in one dimension, from a rough solution of its
/// Fokker–Planck equation. Implicit steps with Scharfetter–Gummel rates keep p positive and its relative error bounded,
/// so the guide also knows the tails and the wells that no cloud of particles reaches. Its errors cost variance only.
/// </summary>
internal static class GridGuide
{
    private const int Nodes = 512;

    /// <summary>Implicit steps between two knots.</summary>
    private const int Substeps = 4;

    /// <summary>The least density, which keeps logarithms finite.</summary>
    private const double Floor = 1e-300;

    /// <summary>Solves the equation between two reflecting walls. All arguments are in standard units.</summary>
    /// <param name="backend">Evaluates the force.</param>
    /// <param name="units">σ².</param>
    /// <param name="force">F.</param>
    /// <param name="energy">The initial end's energy.</param>
    /// <param name="knots">Rising times from 0 to 1 that follow the protocol.</param>
    /// <param name="walls">The ends of the grid.</param>
    public static Score Of(
        Backend backend,
        Units units,
        ForceField force,
        Func<Expr, Expr> energy,
        double[] knots,
        (double Low, double High) walls
    )
    {
        double spacing = (walls.High - walls.Low) / (Nodes - 1);
        double[] faces = [.. Enumerable.Range(0, Nodes - 1).Select(i => walls.Low + ((i + 0.5) * spacing))];
        IEnumerable<double> Between(double start, double end) =>
            Enumerable.Range(0, Substeps).Select(n => double.Lerp(start, end, (double)n / Substeps));
        double[] times = [.. knots.Zip(knots.Skip(1), Between).SelectMany(some => some).Append(1).Distinct()];
        double diffusivity = units.Motion.NoiseVariance.Scalar!.Value / 2;
        Expr InThermalUnits(Expr time, Expr at) => (force(time, at) - units.OwnForce(time, at)) / units.Warmth(time);
        double[][] forces = Forces(backend, InThermalUnits, times, faces);
        double[][] warmths = Forces(backend, (time, _) => units.Warmth(time), times, faces[..1]);

        double[][] energies = Queries.Exactly(
            energy,
            [.. Enumerable.Range(0, Nodes).Select(i => new[] { walls.Low + (i * spacing) })]
        );
        double[] density = Array.ConvertAll(energies, value =>
            double.IsFinite(value[0]) ? Math.Max(Floor, Math.Exp(-value[0])) : Floor
        );

        var scores = new double[times.Length][];
        for (int n = 0; n < times.Length; n++)
        {
            if (n > 0)
            {
                Step(density, forces[n], spacing, diffusivity * warmths[n][0] * (times[n] - times[n - 1]));
            }

            scores[n] = new double[faces.Length];
            for (int i = 0; i < faces.Length; i++)
            {
                scores[n][i] = Math.Log(density[i + 1] / density[i]) / spacing;
            }
        }

        var table = new BilinearTable(times, faces, (n, i) => scores[n][i]);
        return (time, position) => table.At(time, Expr.Clamp(position, faces[0], faces[^1]));
    }

    /// <summary>F as [time][face], with 0 where it is undefined.</summary>
    private static double[][] Forces(Backend backend, ForceField force, double[] times, double[] faces)
    {
        using var scope = NewDisposeScope();
        Tensor clock = times.ToTensor(times.Length, 1).expand(-1, faces.Length).reshape(-1, 1);
        Tensor positions = faces.ToTensor(faces.Length, 1).repeat(times.Length, 1);
        Walker walker = backend.Compile(args => Expr.FiniteOr(force(args[0], args[1]), 0), 1, 1);
        return [.. walker.Map(clock, positions).ToDoubles().Chunk(faces.Length)];
    }

    /// <summary>One implicit Euler step, in place, by the Thomas algorithm. The spread is σ²θh/2.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Step(double[] density, double[] forces, double spacing, double spread)
    {
        static double Bernoulli(double rise) => Math.Abs(rise) < 1e-6 ? 1 : rise / (Math.Exp(rise) - 1);
        double hops = spread / (spacing * spacing);
        var carried = new double[Nodes];

        // What hops left, less what elimination brings back. Kept as a product, so that nothing cancels.
        double netToLeft = 0;
        double inflow = 0;
        for (int i = 0; i < Nodes; i++)
        {
            double toRight = i < Nodes - 1 ? hops * Bernoulli(forces[i] * spacing) : 0;
            double fromRight = i < Nodes - 1 ? hops * Bernoulli(-forces[i] * spacing) : 0;
            double pivot = 1 + netToLeft + toRight;
            density[i] = (density[i] + inflow) / pivot;
            carried[i] = fromRight / pivot;
            netToLeft = carried[i] * (1 + netToLeft);
            inflow = toRight * density[i];
        }

        for (int i = Nodes - 1; i >= 0; i--)
        {
            density[i] = Math.Max(Floor, density[i] + (i < Nodes - 1 ? carried[i] * density[i + 1] : 0));
        }
    }
}
