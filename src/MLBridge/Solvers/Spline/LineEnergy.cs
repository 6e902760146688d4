using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>The energy of an end on a line in float64, with the places where it ends and how sharply.</summary>
internal sealed class LineEnergy
{
    /// <summary>Energies are cut off at this many kT above the least, which also stands for undefined ones.</summary>
    private const double Ceiling = 40;

    /// <summary>Tempered draws that show the least energy, and from which the search for the edges starts.</summary>
    private const int ScoutingDraws = 1024;

    /// <summary>An edge is found to this share of the end's width.</summary>
    private const double EdgeResolution = 1e-6;
    private const int MostDoublings = 20;

    /// <summary>Curvatures are taken at evenly spaced points, out to this many kT. Paths seldom go further.</summary>
    private const double CurvatureDepth = 10;
    private const int CurvatureProbes = 2000;

    private readonly Marginal end;
    private readonly double least;
    private readonly double floor;

    public LineEnergy(Marginal end)
    {
        using var scope = NewDisposeScope();
        this.end = end;
        Scouts = [.. end.Draw(ScoutingDraws, seed: 0, TemperedDraws.FitPower).ToDoubles().Order()];
        floor = end.Pole?.Floor ?? double.NegativeInfinity;
        least = Math.Max(floor, Uncut(Scouts).Where(double.IsFinite).Min());
    }

    /// <summary>Rising positions that cover all wells.</summary>
    public double[] Scouts { get; }

    /// <summary>Minus the logarithm of the normalised density, which is finite everywhere.</summary>
    public double[] At(double[] positions) =>
        Array.ConvertAll(Uncut(positions), energy =>
            double.IsFinite(energy) ? Math.Clamp(energy, floor, least + Ceiling) : least + Ceiling
        );

    /// <summary>The outermost positions at which the energy is within some kT of its least.</summary>
    public (double Low, double High) Range(double depth)
    {
        double[] energies = At(Scouts);
        double first = Scouts[Array.FindIndex(energies, energy => energy < least + depth)];
        double last = Scouts[Array.FindLastIndex(energies, energy => energy < least + depth)];
        double width = Math.Sqrt(end.Covariance[0, 0]);
        return (Edge(first, -width, least + depth), Edge(last, width, least + depth));
    }

    /// <summary>The size of E″ across the bulk, with the mass that each value stands for.</summary>
    public List<(double Curvature, double Mass)> Curvatures()
    {
        // Differences see kinks and edges, as derivatives would not. One more point lies beyond each edge.
        (double low, double high) = Range(CurvatureDepth);
        double spacing = (high - low) / CurvatureProbes;
        double[] energies = At([.. Enumerable.Range(0, CurvatureProbes + 2).Select(i => low + ((i - 0.5) * spacing))]);
        var probes = new List<(double Curvature, double Mass)>();
        foreach (int i in Enumerable.Range(1, CurvatureProbes).Where(i => energies[i] < least + CurvatureDepth))
        {
            double difference = energies[i - 1] - (2 * energies[i]) + energies[i + 1];
            probes.Add((Math.Abs(difference) / (spacing * spacing), spacing * Math.Exp(-energies[i])));
        }

        return probes;
    }

    /// <summary>The last position below a level, by strides that double until they pass it and then halve.</summary>
    private double Edge(double inside, double stride, double level)
    {
        bool IsInside(double position) => At([position])[0] < level;
        double resolution = EdgeResolution * Math.Abs(stride);
        for (int doubling = 0; doubling < MostDoublings && IsInside(inside + stride); doubling++)
        {
            inside += stride;
            stride *= 2;
        }

        while (Math.Abs(stride) > resolution)
        {
            stride /= 2;
            inside += IsInside(inside + stride) ? stride : 0;
        }

        return inside;
    }

    private double[] Uncut(double[] positions)
    {
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        return TensorEvaluator.Apply(args => end.Energy!(args[0]), positions.ToTensor(positions.Length, 1)).ToDoubles();
    }
}
