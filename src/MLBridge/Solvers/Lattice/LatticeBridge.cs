using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>What follows from one final potential of a <see cref="LatticeBridge"/>.</summary>
/// <param name="LogFinal">log φ at time 1.</param>
/// <param name="Change">Sinkhorn's step: the logarithm of the wanted final shares over those reached.</param>
/// <param name="Objective">
/// The dual objective, which is largest at the solution and there equals the least cost.
/// </param>
/// <param name="Miss">The share of the mass that ends in the wrong place.</param>
internal sealed record LatticePass(double[] LogFinal, double[] Change, double Objective, double Miss) : IFixedPointStep
{
    double[] IFixedPointStep.Point => LogFinal;
}

/// <summary>
/// The Schrödinger system on a lattice: the density is φ φ̂, where φ goes back along a <see cref="LatticeChain"/> and
/// φ̂ goes forward. It is solved by Sinkhorn's iteration with Anderson's acceleration. All routes within the lattice
/// are summed at once, so there is no local optimum.
/// </summary>
internal sealed class LatticeBridge(Lattice lattice, StandardProblem standard, int steps)
{
    /// <summary>The passes that a step is extrapolated from. Older ones tell little of a nonlinear map.</summary>
    private const int Memory = 12;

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
            LatticePass next = Pass(AndersonMixing.Mix(history, FinalShares));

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
}
