using MLBridge.References;
using MLBridge.Sampling;

namespace MLBridge.Evaluation;

/// <summary>The mean work and heat on a line, from the density that the Fokker–Planck equation carries.</summary>
internal static class GridEnergies
{
    /// <summary>A density below this share of its peak is rounding, which no wall's energy may multiply.</summary>
    private const double Rounding = 1e-14;

    /// <summary>The scheme's error swings within this part of the nodes.</summary>
    private const int TraceDivisor = 100;

    /// <summary>The quantiles that give the Wasserstein distance to five digits.</summary>
    private const int Levels = 20_000;

    /// <summary>Null if more than a negligible mass ends where the final potential is infinite.</summary>
    public static MeanEnergies? Of(MovingFrame frame, FokkerPlanck fine, FokkerPlanck coarse)
    {
        double beta = frame.Dynamics.Beta;
        double Heat(FokkerPlanck flow) =>
            beta * frame.HeatAtRest(flow.Heat, flow.Integral(i => flow.Densities[^1][i] * flow.Nodes[i]));
        double Work(FokkerPlanck flow) =>
            Heat(flow)
            + MeanEnergy(flow, ^1, frame.LogFinal(flow.Nodes))
            - MeanEnergy(flow, 0, frame.Initial.LogDensity(flow.Nodes));
        double Bound(FokkerPlanck flow) =>
            beta * SquaredDistance(flow, frame.Velocity * frame.Horizon) / (frame.Dynamics.Mobility * frame.Horizon);
        double FreeEnergyChange(FokkerPlanck flow) =>
            LogNormaliser(flow, frame.Initial.LogDensity(flow.Nodes)) - LogNormaliser(flow, frame.LogFinal(flow.Nodes));
        Mean OnBoth(Func<FokkerPlanck, double> figure) => StepLimit.Of(figure(fine), figure(coarse));

        var means = new MeanEnergies(OnBoth(Work), OnBoth(Heat))
        {
            Dissipation = OnBoth(flow => Work(flow) - FreeEnergyChange(flow)),
        };
        return double.IsFinite(means.Work.Value) ? means with { Bound = OnBoth(Bound) } : null;
    }

    /// <summary>
    /// The density after some steps, with 0 where it is only the scheme's error. Where a hard push has swept the mass
    /// away, Crank–Nicolson steps leave a trace of either sign. Negative values nearby, in the last two, show its size.
    /// </summary>
    private static double[] Resolved(FokkerPlanck flow, Index step)
    {
        int index = step.GetOffset(flow.Densities.Length);
        double[] last = flow.Densities[index];
        double[] lowest = [.. last.Zip(flow.Densities[Math.Max(0, index - 1)], Math.Min)];
        double rounding = Rounding * last.Max();
        int reach = last.Length / TraceDivisor;
        double Trace(int node) => -lowest[Math.Max(0, node - reach)..Math.Min(last.Length, node + reach + 1)].Min();
        return [.. last.Select((density, node) => density > Math.Max(rounding, 2 * Trace(node)) ? density : 0)];
    }

    /// <summary>The mean of βU, given −βU at the nodes; NaN if much of the mass lies where it is infinite.</summary>
    private static double MeanEnergy(FokkerPlanck flow, Index step, double[] logs)
    {
        double[] resolved = Resolved(flow, step);
        double top = logs.Where(double.IsFinite).Max();
        double inside = flow.Integral(i => double.IsFinite(logs[i]) ? flow.Densities[step][i] : 0);
        double height = flow.Integral(i => double.IsFinite(logs[i]) ? resolved[i] * (top - logs[i]) : 0);
        return inside >= 1 - Energetics.NegligibleEscape ? (height / inside) - top : double.NaN;
    }

    private static double LogNormaliser(FokkerPlanck flow, double[] logs)
    {
        double top = logs.Where(double.IsFinite).Max();
        return top + Math.Log(flow.Integral(i => double.IsFinite(logs[i]) ? Math.Exp(logs[i] - top) : 0));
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
