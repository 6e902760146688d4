using MLBridge.References;
using MLBridge.Sampling;

namespace MLBridge.Evaluation;

/// <summary>The mean work and heat on a line, from the density that the Fokker–Planck equation carries.</summary>
internal static class GridEnergies
{
    /// <summary>
    /// Where an end's density is this many kT below its peak, a place counts as beyond its walls. The grid's rounding
    /// there must not be multiplied by the energy.
    /// </summary>
    private const double WallHeight = 200;

    /// <summary>The quantiles that give the Wasserstein distance to five digits.</summary>
    private const int Levels = 20_000;

    /// <summary>Null if more than a negligible mass ends beyond the final walls.</summary>
    public static MeanEnergies? Of(MovingFrame frame, FokkerPlanck fine, FokkerPlanck coarse)
    {
        double beta = frame.Dynamics.Beta;
        double Heat(FokkerPlanck flow) =>
            beta * frame.HeatAtRest(flow.Heat, flow.Integral(i => flow.Densities[^1][i] * flow.Nodes[i]));
        double Dissipation(FokkerPlanck flow) =>
            Heat(flow)
            + MeanSurprise(flow, ^1, frame.LogFinal(flow.Nodes))
            - MeanSurprise(flow, 0, frame.Initial.LogDensity(flow.Nodes));
        double Bound(FokkerPlanck flow) =>
            beta * SquaredDistance(flow, frame.Velocity * frame.Horizon) / (frame.Dynamics.Mobility * frame.Horizon);
        Mean OnBoth(Func<FokkerPlanck, double> figure)
        {
            double value = figure(fine);
            return new Mean(value, Error: 0, Math.Abs(value - figure(coarse)));
        }

        Mean dissipation = OnBoth(Dissipation);
        Mean bound = OnBoth(Bound);
        Measure ofBound = TransportBound.AsMeasure(bound.Value) with { Error = 0, StepBias = bound.StepBias };
        return double.IsFinite(dissipation.StepBias) ? new MeanEnergies(dissipation, OnBoth(Heat), ofBound) : null;
    }

    /// <summary>The mean of minus the logarithm of an end's normalised density; NaN if much lies beyond it.</summary>
    private static double MeanSurprise(FokkerPlanck flow, Index step, double[] logs)
    {
        double top = logs.Where(double.IsFinite).Max();
        bool IsInside(int node) => logs[node] > top - WallHeight;
        double[] density = flow.Densities[step];
        double inside = flow.Integral(i => IsInside(i) ? density[i] : 0);
        double normaliser = flow.Integral(i => IsInside(i) ? Math.Exp(logs[i] - top) : 0);
        double energy = flow.Integral(i => IsInside(i) ? density[i] * (top - logs[i]) : 0);
        return inside >= 1 - Energetics.NegligibleEscape ? (energy / inside) + Math.Log(normaliser) : double.NaN;
    }

    /// <summary>W₂² between the first density and the last, which is moved by the frame's travel.</summary>
    private static double SquaredDistance(FokkerPlanck flow, double travel) =>
        Quantiles(flow, 0).Zip(Quantiles(flow, ^1), (from, to) => Math.Pow(to + travel - from, 2)).Average();

    private static IEnumerable<double> Quantiles(FokkerPlanck flow, Index step)
    {
        double[] nodes = flow.Nodes;
        double[] edges = [nodes[0], .. nodes.Zip(nodes[1..], (left, right) => (left + right) / 2), nodes[^1]];
        double[] below = new double[edges.Length];
        foreach ((int cell, double mass) in flow.Masses(step).Index())
        {
            below[cell + 1] = below[cell] + Math.Max(0, mass);
        }

        for (int level = 0; level < Levels; level++)
        {
            double wanted = (level + 0.5) / Levels * below[^1];
            int cell = Sorted.IntervalOf(below, wanted);
            yield return double.Lerp(
                edges[cell],
                edges[cell + 1],
                (wanted - below[cell]) / (below[cell + 1] - below[cell])
            );
        }
    }
}
