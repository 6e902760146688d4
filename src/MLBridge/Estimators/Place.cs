using System.Globalization;

namespace MLBridge.Estimators;

/// <summary>Names a time and a state in a message.</summary>
internal static class Place
{
    private const int MostShownComponents = 6;

    /// <summary>Such as "t = 0.5, q = (1, 2)". What the state has beyond the dimension is its momentum.</summary>
    public static string Describe(double time, double[] state, int dimension)
    {
        string momentum = state.Length > dimension ? $", p = {Vector(state[dimension..])}" : "";
        return $"t = {Number(time)}, q = {Vector(state[..dimension])}{momentum}";
    }

    private static string Number(double value) => value.ToString("G6", CultureInfo.InvariantCulture);

    private static string Vector(double[] components)
    {
        string shown = string.Join(", ", components.Take(MostShownComponents).Select(Number));
        string rest = components.Length > MostShownComponents ? ", …" : "";
        return components.Length == 1 ? shown : $"({shown}{rest})";
    }
}
