using MLBridge.Platform;

namespace MLBridge.Sampling;

/// <summary>The directions and distances at which a <see cref="Landscape"/> looks.</summary>
internal static class Rays
{
    /// <summary>Only the first few axes get rays, so that their number does not grow with the dimension.</summary>
    public const int MostAxes = 8;

    private const int ObliqueRays = 16;

    /// <summary>Radii run from 10^−Decades to 10^Decades, which holds SI lengths from nuclei to galaxies.</summary>
    private const int Decades = 30;

    /// <summary>
    /// 0, and then distances spaced by a constant factor. A line has two rays only, so it affords more.
    /// </summary>
    public static double[] Radii(int dimension)
    {
        int perDecade = dimension == 1 ? 12 : 4;
        IEnumerable<int> steps = Enumerable.Range(-Decades * perDecade, (2 * Decades * perDecade) + 1);
        return [0, .. steps.Select(step => Math.Pow(10, (double)step / perDecade))];
    }

    /// <summary>The diagonal, some axes and some fixed oblique directions, and the opposite of each.</summary>
    public static double[][] Directions(int dimension)
    {
        double[] Oblique(int ray) =>
            Unit([.. Enumerable.Range(0, dimension).Select(i => Seeds.Uniform((ulong)ray, i) - 0.5)]);

        List<double[]> half = [Unit([.. Enumerable.Repeat(1.0, dimension)])];
        if (dimension > 1)
        {
            half.AddRange(Enumerable.Range(0, Math.Min(dimension, MostAxes)).Select(axis => Axis(axis, dimension)));
            half.AddRange(Enumerable.Range(0, ObliqueRays).Select(Oblique));
        }

        return [.. half, .. half.Select(Opposite)];
    }

    public static double[] Axis(int axis, int dimension)
    {
        var direction = new double[dimension];
        direction[axis] = 1;
        return direction;
    }

    public static double[] Opposite(double[] ray) => Array.ConvertAll(ray, x => -x);

    /// <summary>The direction of a vector, found without overflow; zeros if it has none.</summary>
    public static double[] Unit(double[] vector)
    {
        double largest = vector.Max(Math.Abs);
        double[] scaled = Array.ConvertAll(vector, x => x / largest);
        double length = Math.Sqrt(scaled.Sum(x => x * x));
        return Array.ConvertAll(scaled, x => double.IsFinite(length) ? x / length : 0);
    }

    public static double[] Along(double[] origin, double[] ray, double distance) =>
        [.. origin.Select((x, i) => x + (distance * ray[i]))];
}
