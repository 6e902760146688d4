using MLBridge.Compute;
using MLBridge.Text;

namespace MLBridge.Problems;

/// <summary>NumPy's <c>einsum</c>, as matrix products of the operands from left to right.</summary>
internal static class EinsteinSum
{
    private const string Ellipsis = "...";

    /// <summary>Labels the last axis that an ellipsis stands for. The letters after it label the axes before.</summary>
    private const char LastOfEllipsis = 'α';

    /// <exception cref="InputException">The equation does not fit the operands, or takes a diagonal.</exception>
    public static ArrayExpr Of(string equation, ArrayExpr[] operands)
    {
        InputException Refusal() => OnnxNode.Unsupported($"the equation {UserText.Quote(equation)} on these shapes");
        string[] sides = equation.Replace(" ", "").Split("->");
        string[] written = sides[0].Split(',');
        if (sides.Length > 2 || written.Length != operands.Length)
        {
            throw Refusal();
        }

        static int Hidden(string labels, ArrayExpr operand) =>
            labels.Contains(Ellipsis, StringComparison.Ordinal) ? operand.Rank - labels.Length + Ellipsis.Length : 0;
        Term[] terms =
        [
            .. written.Zip(operands, (text, array) => new Term(array, Expanded(text, Hidden(text, array)))),
        ];
        string once = string.Concat(
            sides[0]
                .Where(char.IsLetter)
                .CountBy(label => label)
                .Where(use => use.Value == 1)
                .Select(use => use.Key)
                .Order()
        );
        string wanted = Expanded(sides.Length == 2 ? sides[1] : Ellipsis + once, written.Zip(operands, Hidden).Max());
        bool IsPlain(Term term) => term.Labels.Length == term.Array.Rank && AreDistinct(term.Labels);
        bool IsGiven(char label) => Array.Exists(terms, term => term.Labels.Contains(label));
        if (!Array.TrueForAll(terms, IsPlain) || !AreDistinct(wanted) || !wanted.All(IsGiven))
        {
            throw Refusal();
        }

        Term result = terms[0];
        for (int i = 1; i < terms.Length; i++)
        {
            result = Contract(result, terms[i], wanted + string.Concat(terms[(i + 1)..].Select(term => term.Labels)));
        }

        return result.Keeping(wanted).InOrder(wanted);
    }

    private static bool AreDistinct(string labels) => labels.Distinct().Count() == labels.Length;

    private static string Expanded(string labels, int hidden)
    {
        IEnumerable<char> letters = Enumerable.Range(0, Math.Max(hidden, 0)).Select(i => (char)(LastOfEllipsis + i));
        return labels.Replace(Ellipsis, string.Concat(letters.Reverse()), StringComparison.Ordinal);
    }

    /// <summary>The product of two terms, summed over the labels that are not needed later.</summary>
    private static Term Contract(Term left, Term right, string needed)
    {
        (left, right) = (left.Keeping(needed + right.Labels), right.Keeping(needed + left.Labels));
        char[] shared = [.. left.Labels.Intersect(right.Labels)];
        char[] listed = [.. shared.Intersect(needed)];
        char[] summed = [.. shared.Except(needed)];
        char[] rows = [.. left.Labels.Except(shared)];
        char[] columns = [.. right.Labels.Except(shared)];
        ArrayExpr product = left.AsMatrices(listed, rows, summed).Times(right.AsMatrices(listed, summed, columns));
        int[] shape = [.. product.Shape[..^2], .. left.Lengths(rows), .. right.Lengths(columns)];
        return new Term(product.Reshape(shape), string.Concat(listed.Concat(rows).Concat(columns)));
    }

    /// <summary>An array with a letter for each axis.</summary>
    private sealed record Term(ArrayExpr Array, string Labels)
    {
        public int[] Lengths(char[] labels) => [.. Axes(labels).Select(axis => Array.Shape[axis])];

        public ArrayExpr InOrder(IEnumerable<char> labels) => Array.Transpose(Axes(labels));

        /// <summary>The sum over all other labels.</summary>
        public Term Keeping(string labels) =>
            new(Array.Sum(Axes(Labels.Except(labels))), string.Concat(Labels.Where(labels.Contains)));

        public ArrayExpr AsMatrices(char[] listed, char[] rows, char[] columns)
        {
            int Count(char[] labels) => Lengths(labels).Aggregate(1, (product, length) => product * length);
            return InOrder([.. listed, .. rows, .. columns]).Reshape([.. Lengths(listed), Count(rows), Count(columns)]);
        }

        private int[] Axes(IEnumerable<char> labels) => [.. labels.Select(label => Labels.IndexOf(label))];
    }
}
