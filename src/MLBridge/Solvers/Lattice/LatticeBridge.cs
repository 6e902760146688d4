using MathNet.Numerics.LinearAlgebra;
using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>What follows from one final potential of a <see cref="LatticeBridge"/>.</summary>
/// <param name="LogFinal">log φ at time 1.</param>
/// <param name="Change">Sinkhorn's step: the logarithm of the wanted final shares over those reached.</param>
/// <param name="Objective">
/// The dual objective, which is largest at the solution and there equals the least cost.
/// </param>
/// <param name="Miss">The share of the mass that ends in the wrong place.</param>
internal sealed record LatticePass(double[] LogFinal, double[] Change, double Objective, double Miss);

/// <summary>
/// The Schrödinger system on a lattice: the density is φ φ̂, where φ goes back along a <see cref="LatticeChain"/> and
/// φ̂ goes forward. It is solved by Sinkhorn's iteration with Anderson's acceleration. All routes within the lattice
/// are summed at once, so there is no local optimum.
/// </summary>
internal sealed class LatticeBridge(Lattice lattice, StandardProblem standard, int steps)
{
    /// <summary>The passes that a step is extrapolated from. Older ones tell little of a nonlinear map.</summary>
    private const int Memory = 12;

    /// <summary>Keeps the extrapolation regular, relative to the size of each pass's change.</summary>
    private const double Ridge = 1e-8;

    /// <summary>The dual objective may fall by this much from rounding.</summary>
    private const double Rounding = 1e-9;

    private readonly double[] logInitial = LatticeEnd.LogShares(lattice, standard.Initial);
    private readonly double[] logFinal = LatticeEnd.LogShares(lattice, standard.Final);

    public LatticeChain Chain { get; } = new(lattice, standard.Units, steps);

    private double[] FinalShares => field ??= Array.ConvertAll(logFinal, Math.Exp);

    /// <summary>The final potential that would be right if φ were constant at time 0.</summary>
    public double[] FirstGuess() => Minus(logFinal, Chain.Forward(logInitial));

    /// <summary>Iterates from a final potential until the miss is small, or the passes are spent.</summary>
    public LatticePass Solve(double[] start, int mostPasses, double miss)
    {
        List<LatticePass> history = [Pass(start)];
        for (int passes = 1; passes < mostPasses && history[^1].Miss > miss; passes++)
        {
            LatticePass next = Pass(Extrapolated(history));

            // A plain step always raises the objective, so an extrapolation that lowers it gives way to one.
            if (next.Objective >= history[^1].Objective - Rounding || history.Count == 1)
            {
                history = [.. history.TakeLast(Memory), next];
            }
            else
            {
                history = [history[^1]];
            }
        }

        return history[^1];
    }

    /// <summary>Sweeps back and then forward from a final potential, and shows the fields to any observers.</summary>
    public LatticePass Pass(double[] potential, SweepObserver? backward = null, SweepObserver? forward = null)
    {
        double[] atStart = Chain.Backward(potential, backward);
        double[] arriving = Chain.Forward(Minus(logInitial, atStart), forward);
        double[] change = Minus(Minus(logFinal, arriving), potential);
        double objective = 0;
        double miss = 0;
        for (int node = 0; node < change.Length; node++)
        {
            objective += (FinalShares[node] * potential[node]) - (Math.Exp(logInitial[node]) * atStart[node]);
            miss += Math.Abs(Math.Exp(arriving[node] + potential[node]) - FinalShares[node]) / 2;
        }

        return new LatticePass(potential, change, objective, miss);
    }

    private static double[] Minus(double[] first, double[] second) => [.. first.Zip(second, (a, b) => a - b)];

    /// <summary>
    /// Sinkhorn's step from the mixture of passes whose change is least where the final end has its mass.
    /// </summary>
    private double[] Extrapolated(List<LatticePass> history)
    {
        Matrix<double> products = CreateMatrix.Dense<double>(history.Count, history.Count);
        for (int i = 0; i < history.Count; i++)
        {
            for (int j = 0; j <= i; j++)
            {
                products[i, j] = Product(history[i].Change, history[j].Change) * (i == j ? 1 + Ridge : 1);
                products[j, i] = products[i, j];
            }
        }

        Vector<double> weights = products.Solve(CreateVector.Dense(history.Count, 1.0));
        weights /= weights.Sum();
        var next = new double[lattice.Count];
        foreach ((LatticePass pass, double weight) in history.Zip(weights))
        {
            for (int node = 0; node < next.Length; node++)
            {
                next[node] += weight * (pass.LogFinal[node] + pass.Change[node]);
            }
        }

        return next;
    }

    private double Product(double[] first, double[] second)
    {
        double[] shares = FinalShares;
        double sum = 0;
        for (int node = 0; node < shares.Length; node++)
        {
            sum += shares[node] * first[node] * second[node];
        }

        return sum;
    }
}
