namespace MLBridge.Platform;

/// <summary>
/// Text from a file that is not UTF-8, such as a spreadsheet's CSV in a Windows code page. All code pages agree on
/// digits and plain Latin letters. Other letters become one mark, so labels that have it may no longer differ.
/// </summary>
internal static class Undecoded
{
    public const char Mark = '\uFFFD';

    public const string Advice =
        "The mark \uFFFD stands for letters of a file that is not in UTF-8, but perhaps in a Windows code page. "
        + "Save that file as UTF-8, which a spreadsheet calls 'CSV UTF-8'.";

    public static bool IsIn(string? text) => text?.Contains(Mark) ?? false;

    public static bool MayBeLetter(char sign) => char.IsLetter(sign) || sign == Mark;

    /// <summary>The advice, to end a message about some texts with; nothing if they are all whole.</summary>
    public static string AdviceOn(IEnumerable<string?> texts) => texts.Any(IsIn) ? " " + Advice : "";
}
