using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Problems;
using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>A rough solution on a coarse lattice, which shows where a bridge goes and how fine its detail is.</summary>
internal sealed class LatticeSurvey
{
    /// <summary>A lattice must hold every layer of nodes that ever has this share of the mass.</summary>
    private const double VisitedShare = 1e-7;

    /// <summary>An edge that has this share of the mass holds the bridge in.</summary>
    private const double ConfiningShare = 1e-5;

    /// <summary>This miss leaves the routes and the widths right.</summary>
    private const double RoughMiss = 3e-3;
    private const int MostPasses = 60;

    /// <summary>The times, beside the start, at which the bridge is looked at.</summary>
    private const int Looks = 16;

    /// <summary>
    /// A slope counts as a curvature of this share of its square, so that a step's drift is within reach.
    /// </summary>
    private const double CurvaturePerSquaredSlope = 0.1;

    private readonly Lattice lattice;

    /// <summary>For each axis, the largest share that each layer of nodes ever has.</summary>
    private readonly double[][] peaks;

    /// <param name="lattice">The coarse lattice.</param>
    /// <param name="standard">The problem.</param>
    /// <param name="steps">The least number of time steps.</param>
    public LatticeSurvey(Lattice lattice, StandardProblem standard, int steps)
    {
        this.lattice = lattice;
        peaks = Array.ConvertAll(lattice.Axes, axis => new double[axis.Nodes]);
        Curvatures = new double[lattice.Axes.Length];
        int stride = (steps + Looks - 1) / Looks;
        var bridge = new LatticeBridge(lattice, standard, stride * Looks);
        LatticePass solved = bridge.Solve(bridge.FirstGuess(), MostPasses, RoughMiss);
        Objective = solved.Objective;

        var later = new Stack<double[]>();
        void Keep(int done, Func<double[]> logField)
        {
            if (done % stride == 0)
            {
                later.Push(logField());
            }
        }

        void Look(int done, Func<double[]> logField)
        {
            if (done % stride == 0)
            {
                double time = (double)done / bridge.Chain.Steps;
                Observe(time, later.Pop(), logField(), bridge.Chain.Energies(time), standard);
            }
        }

        bridge.Pass(solved.LogFinal, Keep, Look);
    }

    public double Objective { get; }

    /// <summary>For each axis, the inverse square of the finest length that the bridge has at any time.</summary>
    public double[] Curvatures { get; }

    /// <summary>At some times, the rate at which the whole force relaxes a typical position.</summary>
    public List<(double Time, double Rate)> Rates { get; } = [];

    /// <summary>
    /// The part of an open axis that the bridge needs. It reaches further out where an edge holds it in.
    /// </summary>
    public (double Low, double High) Range(int axis)
    {
        const int SpareNodes = 2;
        LatticeAxis nodes = lattice.Axes[axis];
        double[] shares = peaks[axis];
        int growth = nodes.Nodes / 2;
        int first = Array.FindIndex(shares, share => share > VisitedShare) - SpareNodes;
        int last = Array.FindLastIndex(shares, share => share > VisitedShare) + SpareNodes;
        return (
            nodes.At(shares[0] > ConfiningShare ? -growth : first),
            nodes.At(shares[^1] > ConfiningShare ? nodes.Nodes + growth : last)
        );
    }

    private void Observe(double time, double[] logPhi, double[] logMass, double[] energies, StandardProblem standard)
    {
        double[] logShares = [.. logPhi.Zip(logMass, (a, b) => a + b)];
        double[] shares = Array.ConvertAll(logShares, Math.Exp);
        double[] potential = [.. energies.Zip(logPhi, (energy, log) => energy - (2 * log))];
        Units units = standard.Units;
        double[] tolls = lattice.Tabulate((t, q) => Expr.FiniteOr(units.Objective.StateRate(units, t, q), 0), time);
        double fastest = 0;
        for (int axis = 0; axis < peaks.Length; axis++)
        {
            var layers = new double[peaks[axis].Length];
            for (int node = 0; node < shares.Length; node++)
            {
                layers[lattice.Place(node, axis)] += shares[node];
            }

            peaks[axis] = [.. peaks[axis].Zip(layers, Math.Max)];
            double[]? works = units.Dynamics.Force is null ? null : LatticeChain.Works(lattice, units, time, axis);
            (double slope, double bend) = Derivatives(potential, shares, axis, works);
            double[] curvatures =
            [
                Curvatures[axis],
                bend / 2,
                CurvaturePerSquaredSlope * Math.Pow(slope / 2, 2),
                Derivatives(logShares, shares, axis).Bend,
                Derivatives(energies, shares, axis, works).Bend,
                // The error of paying the state cost c only between steps of length h is h²σ²‖∇c‖²/24.
                Math.Pow(Derivatives(tolls, shares, axis).Slope / units.VarianceOf(axis), 2.0 / 3),
            ];
            Curvatures[axis] = curvatures.Max();
            fastest = Math.Max(fastest, units.VarianceOf(axis) / 2 * bend);
        }

        Rates.Add((time, fastest));
    }

    /// <summary>
    /// The root mean squares of a field's first and second derivatives along an axis, less any work of the own force.
    /// </summary>
    private (double Slope, double Bend) Derivatives(double[] field, double[] shares, int axis, double[]? works = null)
    {
        double slopes = 0;
        double bends = 0;
        for (int node = 0; node < field.Length; node++)
        {
            if (shares[node] > VisitedShare / field.Length)
            {
                int before = lattice.Neighbour(node, axis, -1);
                double rise = field[lattice.Neighbour(node, axis, 1)] - field[node] - (works?[node] ?? 0);
                double fall = field[before] - field[node] + (works?[before] ?? 0);
                slopes += shares[node] * rise * rise;
                bends += shares[node] * (rise + fall) * (rise + fall);
            }
        }

        double spacing = lattice.Axes[axis].Spacing;
        return (Math.Sqrt(slopes) / spacing, Math.Sqrt(bends) / (spacing * spacing));
    }
}
