using System.Collections;
using System.Diagnostics.CodeAnalysis;
using MLBridge.Compute;
using MLBridge.Platform;

namespace MLBridge;

/// <summary>
/// Numbers, vectors and matrices by the names that formulas use for them, as in
/// <c>new FormulaConstants { { "X", design }, { "y", outcomes }, { "sigma", 2.5 } }</c>. It goes wherever a dictionary
/// of constants does. As a dictionary it lists only the single numbers.
/// </summary>
[SuppressMessage("Naming", "CA1710", Justification = "It is a dictionary only so that it fits every such parameter.")]
public sealed class FormulaConstants : IReadOnlyDictionary<string, double>
{
    /// <summary>
    /// The entries of all arrays together, which a run's copy then holds within the limit on a table.
    /// </summary>
    internal const int MostEntries = 100_000_000;

    private readonly OrderedDictionary<string, double> numbers = [];
    private readonly OrderedDictionary<string, ArrayExpr> arrays = [];
    private long entries;

    int IReadOnlyCollection<KeyValuePair<string, double>>.Count => numbers.Count;

    IEnumerable<string> IReadOnlyDictionary<string, double>.Keys => numbers.Keys;

    IEnumerable<double> IReadOnlyDictionary<string, double>.Values => numbers.Values;

    /// <summary>The constants that are not single numbers.</summary>
    internal IReadOnlyDictionary<string, ArrayExpr> Arrays => arrays;

    internal IEnumerable<string> Names => numbers.Keys.Concat(arrays.Keys);

    /// <summary>Every constant, with the single numbers first.</summary>
    internal IEnumerable<(string Name, ArrayExpr Value)> All => Names.Select(name => (name, Find(name)!));

    double IReadOnlyDictionary<string, double>.this[string key] => numbers[key];

    /// <summary>Adds a number.</summary>
    /// <exception cref="InputException">The name is taken.</exception>
    public void Add(string name, double value) => Add(name, (ArrayExpr)value);

    /// <summary>Adds a copy of a vector.</summary>
    /// <exception cref="InputException">The name is taken, or the array is empty or too large.</exception>
    public void Add(string name, IReadOnlyList<double> vector)
    {
        ArgumentNullException.ThrowIfNull(vector);
        Add(name, ArrayExpr.Fixed([.. vector], vector.Count));
    }

    /// <summary>Adds a copy of a matrix.</summary>
    /// <exception cref="InputException">The name is taken, or the array is empty or too large.</exception>
    public void Add(string name, double[,] matrix)
    {
        ArgumentNullException.ThrowIfNull(matrix);
        Add(name, ArrayExpr.Fixed([.. matrix.Flat()], matrix.GetLength(0), matrix.GetLength(1)));
    }

    bool IReadOnlyDictionary<string, double>.ContainsKey(string key) => numbers.ContainsKey(key);

    bool IReadOnlyDictionary<string, double>.TryGetValue(string key, out double value) =>
        numbers.TryGetValue(key, out value);

    IEnumerator<KeyValuePair<string, double>> IEnumerable<KeyValuePair<string, double>>.GetEnumerator() =>
        numbers.GetEnumerator();

    IEnumerator IEnumerable.GetEnumerator() => numbers.GetEnumerator();

    /// <summary>A user's constants as they are now, with any arrays.</summary>
    internal static FormulaConstants CopyOf(IReadOnlyDictionary<string, double>? constants)
    {
        var copy = new FormulaConstants();
        IEnumerable<(string, ArrayExpr)>? all = constants is FormulaConstants whole
            ? whole.All
            : constants?.Select(constant => (constant.Key, (ArrayExpr)constant.Value));
        foreach ((string name, ArrayExpr value) in all ?? [])
        {
            copy.Add(name, value);
        }

        return copy;
    }

    internal void Add(string name, ArrayExpr value)
    {
        ArgumentNullException.ThrowIfNull(name);
        string? fault =
            Has(name) ? "is repeated. Keep one"
            : value.Size == 0 ? "is empty. Give it at least one number"
            : entries + value.Size > MostEntries ? $"brings them to more than {MostEntries} numbers. Use fewer rows"
            : null;
        if (fault is not null)
        {
            throw new InputException($"the constant '{name}' {fault}.", "constants." + name);
        }

        entries += value.Size;
        if (value.Rank == 0)
        {
            numbers[name] = value.Values![0];
        }
        else
        {
            arrays[name] = value;
        }
    }

    internal bool Has(string name) => numbers.ContainsKey(name) || arrays.ContainsKey(name);

    /// <summary>These, and a value for each of some knobs.</summary>
    internal FormulaConstants With(IEnumerable<Knob> knobs, Func<Knob, double> value)
    {
        FormulaConstants all = CopyOf(this);
        foreach (Knob knob in knobs)
        {
            all.Add(knob.Name, value(knob));
        }

        return all;
    }

    /// <summary>Null if there is no such constant.</summary>
    internal ArrayExpr? Find(string name) =>
        numbers.TryGetValue(name, out double value) ? (ArrayExpr)value : arrays.GetValueOrDefault(name);

    /// <summary>Whether each of these constants is one of some others too, with the same value.</summary>
    internal bool AreAmong(FormulaConstants others) =>
        All.All(constant => others.Find(constant.Name)?.IsSameConstant(constant.Value) == true);
}
