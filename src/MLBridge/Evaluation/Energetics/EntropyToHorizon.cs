using MathNet.Numerics.Statistics;
using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Problems;

namespace MLBridge.Evaluation;

/// <summary>
/// The entropy produced up to the horizon: that given to the baths, plus the rise in the system's own. It is also the
/// whole dissipation less KL(p_T ‖ P_f). Both forms need the entropy of the last states, and the more precise is given.
/// </summary>
internal static class EntropyToHorizon
{
    /// <summary>Null if the start has no density, or the last states do not give their entropy.</summary>
    /// <param name="driving">The system.</param>
    /// <param name="paths">Its paths.</param>
    /// <param name="dissipation">The mean with the relaxation after the horizon, if there is one.</param>
    public static Mean? Of(Driving driving, WorkPaths paths, Mean? dissipation)
    {
        if (driving.Initial.Energy is null)
        {
            return null;
        }

        bool isGaussian = StaysGaussian(driving);
        RowEntropy? EntropyOf(PathEnergies walk) =>
            isGaussian
                ? RowEntropy.OfGaussian(walk.Ends)
                : RowEntropy.ByNeighbours(driving.Backend, walk.Ends, driving.Units.Torus);
        if (EntropyOf(paths.Fine) is not { } fine || EntropyOf(paths.Coarse) is not { } coarse)
        {
            return null;
        }

        Mean WithEntropy(Func<PathEnergies, int, double> rest, double normaliserError)
        {
            double[] sums = [.. fine.Terms.Select((term, path) => term + rest(paths.Fine, path))];
            double ofLongSteps = coarse.Terms.Select((term, path) => term + rest(paths.Coarse, path)).Mean();
            double variance = (sums.Variance() / sums.Length) + Math.Pow(double.Hypot(fine.Error, normaliserError), 2);
            return StepLimit.Of(sums.Mean(), ofLongSteps, Math.Sqrt(variance));
        }

        Mean direct = WithEntropy(
            (walk, path) => walk.ToBaths[path] + walk.LogInitial![path],
            driving.Initial.EnergyError
        );
        Mean? lessDivergence = dissipation?.Plus(
            WithEntropy((walk, path) => walk.LogFinal![path], driving.Final.EnergyError)
        );
        Mean best = lessDivergence?.Error < direct.Error ? lessDivergence : direct;

        // It lies between 0 and the whole dissipation, which near equilibrium says more than the last states do.
        (double most, double widest) = dissipation is null
            ? (double.PositiveInfinity, double.PositiveInfinity)
            : (dissipation.Value, double.Hypot(dissipation.Value, dissipation.Error));
        return best with { Value = Math.Max(0, Math.Min(best.Value, most)), Error = Math.Min(best.Error, widest) };
    }

    /// <summary>Whether the form of the start and the forces proves it. No test of the states could.</summary>
    private static bool StaysGaussian(Driving driving)
    {
        Units units = driving.Units;
        Expr time = Expr.Input(1);
        Expr position = Expr.Input(units.Dimension);
        Expr force = driving.Force(time, position) - units.OwnForce(time, position);
        return units.Torus is null
            && Graph.Degree(driving.Initial.Energy!(position), position) <= 2
            && Graph.Degree(force, position) <= 1;
    }
}
