from hoaxpipe.plugin import Format, Lines, Options, Parsed


class Text(Format[Options]):
    """Each line is the field `message`."""

    produces = ("message",)

    def gives_only_ascii(self, lines: Lines) -> bool:
        return lines.are_ascii()

    def parse(self, lines: Lines, into: Parsed) -> None:
        numbers, texts = lines.numbers, lines.texts
        if not all(texts) or any(map(str.isspace, texts)):
            numbers = [number for number, text in lines if text.strip()]
            texts = list(filter(str.strip, texts))
        into.add_all(numbers, [{"message": text} for text in texts])
